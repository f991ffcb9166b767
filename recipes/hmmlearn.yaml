description: Monophones of the size of mono, trained by hmmlearn's Baum-Welch
extends: mono
labels_from: mono
classifier:
  hmmlearn: {mixtures_per_state: 8}
