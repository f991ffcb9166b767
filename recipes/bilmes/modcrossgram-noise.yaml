description: Tests whether adding the modcrossgram to MFCCs helps in pink noise, with two controls
extends: mono
labels_from: mono
repeats: 3
conditions: [{snr: 10, noise: pink}]
classifier:
  mlp: {layers: 1, parameters: 66000, epochs: 3, learning_rate: 0.01, dropout: 0, input_noise: 0.1}
# The envelopes and their squares are controls, which show whether the pairs themselves matter.
sweep:
  added:
    nothing: {}
    100 pairs:
      frontend:
        - concat:
            - &cepstra
              - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
              - cmvn: {scope: speaker, norm_vars: true}
              - deltas
            - - &envelopes {envelopes: {high_freq: -800}}
              - modcrossgram: {pairs: 100, minutes: 5, grid: 60}
              - frame-rate
    envelopes:
      frontend: [concat: [*cepstra, [*envelopes, frame-rate]]]
    squared envelopes:
      frontend: [concat: [*cepstra, [*envelopes, modcrossgram: {select: squares}, frame-rate]]]
