description: The bits of held-out codes, and the PER of phone paths, by cut-off and dimension
labels_from: mono
frontend:
  - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
classifier:
  malcom-phones: {minutes: 10}
sweep:
  classifier.dim: [2, 4, 8]
  classifier.cutoff: [4, 8, 15]
