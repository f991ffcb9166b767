description: MaxEnt over tied triphone states, with 15,000 constraints induced by gain
labels_from:
  extends: tri
  classifier:
    gmm-hmm: {states: 500}
frontend:
  - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
  - splice: {left: 5, right: 5}
  - lda: {dim: 40}
  - mllt
  - fmllr
classifier:
  maxent:
    classes: states
    constraints: 15000
    per_step: 2500
    select_silence: true
    prior_variance: 0.3
    frames: 450000
    iterations: 25
