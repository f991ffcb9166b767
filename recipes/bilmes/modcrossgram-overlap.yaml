description: Compares the rankings of modcrossgram pairs across speakers and noise (Bilmes's figures 1 to 4)
extends: modcrossgram
augment: [{snr: 10, noise: brown}]  # brown noise resembles the paper's car noise
frontend:
  - envelopes: {high_freq: -800}
  - modcrossgram: {study_overlap: true, minutes: 10}
classifier:
  mlp: {epochs: 1}
