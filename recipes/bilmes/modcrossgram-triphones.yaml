description: Tests whether the modcrossgram still helps in noise when the MLP scores triphone states
extends: modcrossgram-noise
labels_from: tri
repeats: 1
frontend:
  - concat:
      - - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
        - cmvn: {scope: speaker, norm_vars: true}
        - deltas
      - - envelopes: {high_freq: -800}
        - modcrossgram: {pairs: 100, minutes: 5, grid: 60}
        - frame-rate
classifier:
  mlp: {parameters: 300000}
sweep:
  added:
    nothing: {change: [{remove: frame-rate}, {remove: modcrossgram}, {remove: envelopes}]}
    100 pairs: {}
