description: A TDNN trained with simulated rooms, noise and telephone channels, with a 5-gram
extends: lda-mllt
labels_from: lda-mllt
augment:
  - speed: 0.9
  - {speed: 1.1, effects: [reverb]}
  - {speed: 0.95, effects: [reverb: {rt60: {from: 0.5, to: 2}, drr: {from: -12, to: 3}}]}
  - {speed: 1.05, effects: [reverb: {rt60: {from: 0.8, to: 2.5}, drr: {from: -15, to: 0}}]}
  - effects: [noise: {source: babble, snr: {from: 5, to: 20}}]
  - {speed: 0.85, effects: [noise: {source: scenes, snr: {from: 0, to: 20}}]}
  - {speed: 1.15, effects: [noise: {source: babble, talkers: 12, snr: {from: 3, to: 15}}]}
  - {share: 0.5, effects: [reverb, noise: {source: pink, snr: {from: 0, to: 20}}]}
  - {share: 0.5, effects: [gain: {db: -6}, band, codec]}
frontend:
  - fbank: {num_mel_bins: 40, low_freq: 60, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
classifier:
  tdnn: {layers: 9, units: 224, epochs: 3, steps: 56, mixup: 0.15, prior_scale: 0.7}
decoder: {lm_order: 5, word_ends: true}
