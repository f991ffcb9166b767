description: A streaming TDNN, trained with reverberation, noise and telephone channels; the shipped model
extends: tri
corpus: {store_lexicon: false}
# Labels from features with a wider context would shift the phone boundaries that the TDNN learns.
labels_from: tri
augment:
  - {speed: 0.9, effects: [gate]}
  - {speed: 1.1, effects: [noise: {source: scenes, snr: {from: 25, to: 50}}, gate]}
  - {speed: 0.95, effects: [reverb]}
  - {speed: 1.05, effects: [reverb: {rt60: {from: 0.5, to: 2}, drr: {from: -12, to: 3}}]}
  - effects: [noise: {source: babble, talkers: 8, snr: {from: 5, to: 20}}]
  - {speed: 0.85, effects: [noise: {source: scenes, snr: {from: 3, to: 25}}]}
  - {speed: 1.15, share: 0.5, effects: [reverb, noise: {source: pink, snr: {from: 5, to: 30}}]}
  - {share: 0.7, effects: [noise: {snr: {from: 22, to: 45}}, gate]}
  - {share: 0.5, effects: [gain: {db: -6}, band, codec]}
  - {share: 0.3, effects: [noise: {source: scenes, alone: true}]}
  - {share: 0.05, effects: [noise: {source: babble, talkers: 12, alone: true}, reverb]}
frontend:
  - fbank: {num_mel_bins: 40, low_freq: 60, high_freq: -400}
  - cmvn: {scope: online}
classifier:
  tdnn: {layers: 10, units: 288, bottleneck: 80, ahead: 0.28, steps: 64, batch_size: 32, epochs: 4,
         mixup: 0.15, learning_rate: 0.006, prior_scale: 0.7}
decoder: {lm_order: 4, max_delay: 0.6, commit_beam: 6.5, silence_boost: 4.5, calibrate: true,
          sharpen_boundaries: true}
