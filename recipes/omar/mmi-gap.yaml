description: Shows why `mmi-factors` is worse than a whole-phone GMM, by making one change at a time
extends: mmi-factors
sweep:
  system:
    phone GMM on MFCCs and deltas:
      frontend: &cepstra
        - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
        - &cmvn {cmvn: {scope: speaker, norm_vars: true}}
        - deltas
      classifier: {mixtures: {classes: monophone-states, size: 40}}
    streams on them: {frontend: *cepstra, classifier.baselines: {}}
    joint selection from a pool with deltas:
      frontend: [concat: [lpcc, mfcc, plp], *cmvn, deltas]
      classifier.criterion: joint
      classifier.swap: 13
    the paper's pool: {classifier.criterion: joint, classifier.swap: 13}
    the paper's criterion: {}
