description: A maximum-entropy classifier on the features and states of `sat`, with GMM scores as extra inputs
extends: sat
labels_from:
  extends: sat
  # This system adapts only once, since the recipe's own fmllr step makes the second pass.
  decoder: {adaptation_passes: 1}
change:
  - after: fmllr
    insert:
      - concat:
          - columns
          - tandem:
              classifier: {mixtures: {classes: monophone-states, size: 32}}
              classes: monophone-states
              scale: 0.3
              output: root
      - splice: {left: 3, right: 3, stride: 3}
classifier:
  maxent:
    trainer: adam
    classes: states
    select_silence: true
    selection: all
    curves: null
    groups: ["mllt*@0"]
    raw: "*"
    frames: 1000000
    input_noise: 0.4
    prior_scale: 0.9
decoder: {adaptation_passes: 1}
