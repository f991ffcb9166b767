description: How well the ranks of pairs carry over to other speakers and to noise (figures 1 to 4)
extends: modcrossgram
augment: [{snr: 10, noise: brown}]  # near the spectrum of the paper's car noise
frontend:
  - envelopes: {high_freq: -800}
  - modcrossgram: {study_overlap: true, minutes: 10}
classifier:
  mlp: {epochs: 1}
