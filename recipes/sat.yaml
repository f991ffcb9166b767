description: Speaker-adaptive training with fMLLR; decoded in two passes
extends: lda-mllt
labels_from: lda-mllt
change:
  - {after: mllt, insert: fmllr}
decoder: {adaptation_passes: 2}
