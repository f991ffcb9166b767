description: Triphones on spliced MFCCs, through LDA and MLLT
extends: tri
labels_from: tri
frontend:
  - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
  - splice: {left: 5, right: 5}
  - lda: {dim: 40}
  - mllt
