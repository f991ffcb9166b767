description: Speaker-adaptive training with fMLLR; decoded in two passes
extends: lda-mllt
labels_from: lda-mllt
frontend:
  - mfcc: {use_energy: false}
  - cmvn: {scope: speaker, norm_vars: true}
  - splice: {left: 3, right: 3}
  - lda: {dim: 40}
  - mllt
  - fmllr
