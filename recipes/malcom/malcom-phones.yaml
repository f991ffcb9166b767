description: Each phone as a smooth path, scored by P(codes | path) under time warping
extends: mono
labels_from: mono
classifier:
  malcom-phones: {codes: 512, dim: 12, map_from: held-out}
