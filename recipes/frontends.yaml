description: Compares many frontends, each with the same small monophone GMM-HMM
extends: mono
labels_from: mono
classifier:
  gmm-hmm: {iterations: 12, realignments: 0, mmi_iterations: 0}
sweep:
  features:
    mfcc: {}
    mfcc, no deltas: {change: {remove: deltas}}
    mfcc, not normalised: {change: {remove: cmvn}}
    plp: {change: {replace: mfcc, with: plp}}
    lpcc: {change: {replace: mfcc, with: lpcc}}
    fbank: {change: {replace: mfcc, with: fbank}}
    log-rasta: {frontend: [rasta-plp, deltas]}
    j-rasta: {frontend: [rasta-plp: {compression: j}, deltas]}
    peaks alone: {change: {replace: mfcc, with: spectral-peaks}}
    mfcc and peaks: {change: {beside: mfcc, add: {spectral-peaks: {output: energy, peaks: 2}}}}
    envelopes:
      change:
        - {replace: mfcc, with: [envelopes: {high_freq: -800}, frame-rate]}
        - {remove: deltas}
    malcom path alone: {change: {after: cmvn, insert: {malcom: {map_from: held-out}}}}
    pca: {change: {replace: deltas, with: [splice, pca]}}
    lda and mllt: {change: {replace: deltas, with: [splice, lda, mllt]}}
    fmllr: {change: {replace: deltas, with: [splice, lda, mllt, fmllr]}}
