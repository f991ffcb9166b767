description: A recogniser that models each phone as a smooth MALCOM path
extends: mono
labels_from: mono
classifier:
  malcom-phones: {codes: 512, dim: 12, map_from: held-out}
