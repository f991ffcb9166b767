description: Compares eleven frontends, trained on clean speech and tested in noise, in rooms and by telephone
extends: tri
labels_from: tri
conditions:
  - {name: cafe, effects: [noise: {source: $recordings/coffee-shop, snr: 10}]}
  - {name: babble, effects: [noise: {source: babble, snr: 10}]}
  - {name: studio, effects: [reverb: {rooms: $recordings/studio}]}
  - {name: hall, effects: [reverb: {rooms: $recordings/hall}]}
  - {name: phone, effects: [band: {low: 300, high: 3400}, codec: {format: gsm}]}
classifier:
  gmm-hmm: {realignments: 0}
sweep:
  features:
    mfcc: {}
    plp:
      change:
        replace: mfcc
        with: {plp: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}}
    rasta: {change: {replace: mfcc, with: rasta-plp}}
    denoise: {change: {before: mfcc, insert: denoise}}
    pcen: {change: {replace: mfcc, with: pcen}}
    pncc: {change: {replace: mfcc, with: pncc}}
    vtln: {change: {replace: mfcc, with: vtln}}
    with modcrossgram:
      frontend:
        - concat:
            - - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
              - cmvn: {scope: speaker, norm_vars: true}
              - deltas
            - - envelopes: {high_freq: -800}
              - modcrossgram: {pairs: 100, minutes: 5, grid: 60}
              - frame-rate
              - lda: {dim: 8}  # diagonal Gaussians would model 200 correlated columns badly
              - cmvn: {scope: speaker, norm_vars: true}
    with spectral peaks: {change: {beside: mfcc, add: {spectral-peaks: {output: energy, peaks: 2}}}}
    with malcom: {change: {after: cmvn, insert: {concat: [columns, malcom: {map_from: held-out}]}}}
    mi-transform: {change: {after: deltas, insert: {mi-transform: {objective: type2}}}}
