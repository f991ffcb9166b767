description: Speaker-adaptive training on the 40 columns and the labels of lda-mllt
extends: lda-mllt
labels_from: lda-mllt
change:
  - {after: mllt, insert: fmllr}
decoder: {adaptation_passes: 2}
