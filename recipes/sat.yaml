description: A triphone GMM-HMM with speaker-adaptive training (fMLLR), decoded in two passes
extends: lda-mllt
# These two systems can be small, since they only align the training data and make a rough first pass.
labels_from:
  extends: lda-mllt
  labels_from:
    extends: tri
    classifier:
      gmm-hmm: {gaussians: 2000, iterations: 8, realignments: 1}
  classifier:
    gmm-hmm: {gaussians: 4000, iterations: 10}
  decoder: {lm_weight: 8, insertion_penalty: 0.5, beam: 7}
change:
  - {replace: lda, with: {lda: {dim: 48}}}
  - {after: mllt, insert: {fmllr: {iterations: 2}}}
decoder: {adaptation_passes: 2}
