description: The bits of held-out codes, and the PER of phone paths, by cut-off and dimension
extends: mono
labels_from: mono
change:
  - {remove: deltas}
classifier:
  malcom-phones: {minutes: 10}
sweep:
  classifier.dim: [2, 4, 8]
  classifier.cutoff: [4, 8, 15]
