description: An LSTM, MaxEnt and GMMs combined, with speed perturbation and a 5-gram phone model
extends: maxent
labels_from:
  extends: sat
  # This system adapts only once, since the recipe's own fmllr step makes the second pass.
  decoder: {lm_order: 4, lm_weight: 9, insertion_penalty: 0, adaptation_passes: 1}
augment:
  - speed: 0.9
  - speed: 1.1
classifier:
  combine:
    classifiers:
      - classifier:
          lstm: {epochs: 2.5, batch_size: 32, learning_rate: 0.008, weight_decay: 0.1, dropout: 0.15,
                 prior_scale: 0.8}
        columns: "mllt*@0"
      - maxent:
          trainer: adam
          classes: states
          selection: all
          select_silence: true
          curves: null
          groups: ["mllt*@0"]
          raw: "*"
          frames: 1000000
          epochs: 1
          input_noise: 0.4
          prior_scale: 0.9
      - {classifier: mixtures, columns: "mllt*@0"}
decoder: {lm_order: 5, word_ends: true}
