description: A small TDNN on filter banks, with a bigram; it trains quickly, and works with any frontend
extends: mono
labels_from: sat
augment:
  - speed: 0.9
  - speed: 1.1
frontend:
  - fbank: {num_mel_bins: 40, low_freq: 60, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
classifier:
  tdnn: {layers: 4, gated: true, every_shift: true, epochs: 4, batch_size: 16, learning_rate: 0.01,
         phone_weight: 2, mixup: 0.15, prior_scale: 0.7}
