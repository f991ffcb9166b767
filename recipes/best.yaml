description: MLPs, MaxEnt and GMMs together, with speed perturbation and a 5-gram
extends: maxent
labels_from:
  extends: sat
  decoder: {lm_order: 4, adaptation_passes: 1}  # the fmllr here is the second pass
augment:
  - speed: 0.9
  - speed: 1.1
classifier:
  combine:
    classifiers:
      - classifier:
          mlp: {layers: 3, networks: 2, epochs: 2, prior_scale: 0.8}
        columns: "mllt*"
      - maxent:
          trainer: adam
          classes: states
          selection: all
          select_silence: true
          curves: null
          groups: ["mllt*@0"]
          raw: "*"
          frames: 2000000
          epochs: 1
          input_noise: 0.4
          prior_scale: 0.9
      - {classifier: mixtures, columns: "mllt*@0"}
decoder: {lm_order: 5, word_ends: true}
