description: MaxEnt over HMM states, on the paper's three kinds of cepstra through LDA and MLLT
labels_from: mono
frontend:
  - concat:
      - [mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}]
      - [plp]
      - [rasta-plp]
  - cmvn: {scope: speaker, norm_vars: true}
  - splice: {left: 4, right: 4}
  - lda: {dim: 60}
  - mllt
classifier:
  maxent:
    classes: monophone-states
    constraints: 5000
    per_step: 200
    select_silence: true
    prior_variance: 1
    frames: 600000
