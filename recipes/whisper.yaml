description: The encoder of Whisper base as the frontend, scored by a TDNN, with a 5-gram
extends: lda-mllt
labels_from: sat
frontend:
  - encoder: {model: openai/whisper-base, pad: false}
  - lda: {dim: 256, at_most: true}
  - frame-rate  # 100 frames a second, since a phone's HMM needs at least three frames
classifier:
  tdnn: {gated: true, stride: 4, every_shift: true, epochs: 12, batch_size: 16, phone_weight: 4,
         input_noise: 1.0, mixup: 0.5, dropout: 0.1, prior_scale: 0.4}
decoder: {lm_order: 5, word_ends: true}
