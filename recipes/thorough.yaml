description: Three TDNNs combined, each on its own fMLLR features, with a 5-gram; slow to train, but accurate
extends: sat
labels_from:
  extends: sat
  # This system adapts only once, since the recipe's own fmllr step makes the second pass.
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
  # Networks with different inputs make different errors, so combining them helps. Each branch has
  # more spectral detail than the one before it, and less context in time.
  - concat:
      - - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
        - &cmvn {cmvn: {scope: speaker, norm_vars: true}}
        - splice: {left: 5, right: 5}
        - &lda {lda: {dim: 48}}
        - mllt
        - &fmllr {fmllr: {iterations: 2}}
      - - mfcc: {use_energy: false, num_mel_bins: 40, num_ceps: 20, low_freq: 60, high_freq: -400,
                 window_type: hamming}
        - *cmvn
        - splice: {left: 2, right: 2}
        - *lda
        - mllt
        - *fmllr
      - - mfcc: {use_energy: false, num_mel_bins: 40, num_ceps: 32, low_freq: 60, high_freq: -400,
                 window_type: hamming}
        - *cmvn
        - splice: {left: 1, right: 1}
        - *lda
        - mllt
        - *fmllr
classifier:
  combine:
    classifiers:
      - columns: "*#0"
        weight: 0.33
        classifier: &network
          tdnn: {layers: 9, units: 256, gated: true, every_shift: true, steps: 60, batch_size: 20,
                 epochs: 3.8, weight_decay: 0.1, tempo: 0.25, distortion: 0.35, mixup: 0.3,
                 phone_weight: 2, prior_scale: 0.3}
      - {columns: "*#1", weight: 0.33, classifier: *network}
      - {columns: "*#2", weight: 0.33, classifier: *network}
decoder: {lm_order: 5, word_ends: true}
