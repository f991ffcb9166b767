description: MaxEnt over tied triphone states, on the adapted features of sat
extends: lda-mllt
labels_from:
  extends: tri
  classifier:
    gmm-hmm: {states: 500}
change:
  - {after: mllt, insert: fmllr}
classifier:
  maxent:
    classes: states
    constraints: 15000
    per_step: 2500
    select_silence: true
    prior_variance: 0.3
    frames: 450000
    iterations: 25
