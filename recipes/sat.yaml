description: Speaker-adaptive training with fMLLR; decoded in two passes
extends: lda-mllt
labels_from:
  extends: lda-mllt
  decoder: {lm_weight: 8, insertion_penalty: 0}  # a first pass needs no tuning
change:
  - {after: mllt, insert: fmllr}
decoder: {adaptation_passes: 2}
