description: Speaker-adaptive training with fMLLR; decoded in two passes
extends: lda-mllt
labels_from:
  extends: lda-mllt
  decoder: {lm_weight: 10, insertion_penalty: 0, beam: 7}  # a rough first pass will do
change:
  - {after: mllt, insert: fmllr}
decoder: {adaptation_passes: 2}
