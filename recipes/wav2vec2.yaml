description: Four layers of wav2vec 2.0 as features, scored by a TDNN and an LSTM, with a 5-gram
extends: whisper
change:
  - {replace: encoder, with: {encoder: {model: facebook/wav2vec2-base-960h, layer: [8, 9, 10, 11]}}}
classifier:
  combine:
    classifiers:
      - tdnn: {gated: true, stride: 4, every_shift: true, epochs: 12, batch_size: 16, phone_weight: 4,
               input_noise: 1.0, mixup: 0.5, dropout: 0.1, prior_scale: 0.4}
      - lstm: {epochs: 3, batch_size: 32, learning_rate: 0.008, weight_decay: 0.1, dropout: 0.15,
               prior_scale: 0.4}
