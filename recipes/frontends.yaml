description: Every kind of frontend before the same small monophone system
labels_from: mono
classifier:
  gmm-hmm: {gaussians: 1000, iterations: 12, realignments: 0}
sweep:
  features:
    mfcc:
      frontend:
        - &mfcc {mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}}
        - &cmvn {cmvn: {scope: speaker, norm_vars: true}}
        - deltas
    mfcc, no deltas: {frontend: [*mfcc, *cmvn]}
    mfcc, not normalised: {frontend: [*mfcc, deltas]}
    plp: {frontend: [plp, *cmvn, deltas]}
    lpcc: {frontend: [lpcc, *cmvn, deltas]}
    fbank: {frontend: [fbank, *cmvn, deltas]}
    log-rasta: {frontend: [rasta-plp, deltas]}
    j-rasta: {frontend: [rasta-plp: {compression: j}, deltas]}
    peaks alone: {frontend: [spectral-peaks, *cmvn, deltas]}
    mfcc and peaks:
      frontend: [concat: [*mfcc, spectral-peaks: {output: energy, peaks: 2}], *cmvn, deltas]
    envelopes: {frontend: [envelopes: {high_freq: -800}, frame-rate, *cmvn]}
    malcom path alone: {frontend: [*mfcc, *cmvn, malcom: {map_from: held-out}, deltas]}
    pca: {frontend: [*mfcc, *cmvn, splice, pca]}
    lda and mllt: {frontend: [*mfcc, *cmvn, splice, lda, mllt]}
    fmllr: {frontend: [*mfcc, *cmvn, splice, lda, mllt, fmllr]}
