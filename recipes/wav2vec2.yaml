description: Two layers of wav2vec 2.0, scored by a TDNN, with a 5-gram
extends: lda-mllt
labels_from: lda-mllt
frontend:
  - encoder: {model: facebook/wav2vec2-base-960h, layer: [9, 10]}
  - lda: {dim: 160, at_most: true}
  - frame-rate  # 100 a second, since a phone takes three frames
classifier:
  tdnn: {layers: 4, epochs: 8, input_noise: 0.6, mixup: 0.4, dropout: 0.1, prior_scale: 0.7}
decoder: {lm_order: 5, word_ends: true}
