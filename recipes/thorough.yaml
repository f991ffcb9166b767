description: The most from little speech - two large TDNNs on fMLLR, trained long, with a 5-gram
extends: sat
labels_from:
  extends: sat
  # The fmllr here is the second pass.
  decoder: {lm_order: 4, lm_weight: 9, insertion_penalty: 0, adaptation_passes: 1}
augment:
  - speed: 0.85
  - speed: 0.9
  - speed: 0.95
  - speed: 1.05
  - speed: 1.1
  - speed: 1.15
  - {speed: 0.93, effects: [reverb: {rt60: {from: 0.1, to: 0.5}, drr: {from: 0, to: 12}}]}
  - {speed: 1.07, effects: [noise: {source: pink, snr: {from: 15, to: 35}}]}
frontend:
  # Without dither, digital silence would swamp a speaker's variance.
  - concat:
      - - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400, dither: 1}
        - cmvn: {scope: speaker, norm_vars: true}
        - splice: {left: 5, right: 5}
        - lda: {dim: 48}
        - mllt
        - fmllr: {iterations: 2}
      - - fbank: {num_mel_bins: 40, low_freq: 60, high_freq: -400, dither: 1}
        - cmvn: {scope: speaker, norm_vars: true}
classifier:
  combine:  # networks with different inputs err differently
    classifiers:
      - columns: "mllt*"
        weight: 0.5
        classifier:
          tdnn: {layers: 9, units: 256, gated: true, every_shift: true, steps: 60, batch_size: 20,
                 epochs: 5.5, weight_decay: 0.1, phone_weight: 2, prior_scale: 0.3,
                 tempo: 0.25, distortion: 0.35, mixup: 0.3}
      - weight: 0.5
        classifier:
          tdnn: {layers: 9, units: 256, gated: true, every_shift: true, steps: 60, batch_size: 20,
                 epochs: 5.5, weight_decay: 0.1, phone_weight: 2, prior_scale: 0.3,
                 tempo: 0.25, distortion: 0.35, mixup: 0.15, dropout: 0.05, seed: 1}
decoder: {lm_order: 5, word_ends: true}
