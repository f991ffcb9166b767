description: A monophone GMM-HMM of the same size as `mono`, trained by hmmlearn's Baum-Welch
extends: mono
labels_from: mono
classifier:
  hmmlearn: {mixtures_per_state: 8}
