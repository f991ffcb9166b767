description: Compares MALCOM's cut-offs and dimensions, by the bits of held-out codes and by phone error rate
extends: mono
labels_from: mono
change:
  - {remove: deltas}
classifier:
  malcom-phones: {minutes: 10}
sweep:
  classifier.dim: [2, 4, 8]
  classifier.cutoff: [4, 8, 15]
