description: MaxEnt over the states of sat, with mixtures' scores and posteriors as constraints
extends: sat
labels_from:
  extends: sat
  decoder: {adaptation_passes: 1}  # the fmllr here is the second pass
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
