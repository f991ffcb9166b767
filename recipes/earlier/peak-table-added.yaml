description: PER against dimension, with peak energies added to the cepstra, and the MI transform
labels_from: mono
frontend:
  - concat:
      - [mfcc: &mfcc {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}]
      - [spectral-peaks: {output: energy, peaks: 2}]
  - cmvn: {scope: speaker, norm_vars: true}
  - deltas
  - mi-transform: {objective: type1}  # when square, type 2 is the same transform
classifier:
  gmm-hmm: {gaussians: 1000, iterations: 12, realignments: 0}
sweep:
  transform:
    none: {frontend.3: columns}
    square: {}
  features:
    cepstra: {frontend.0: {mfcc: *mfcc}}
    with peaks: {}
  frontend.mfcc.num_ceps: [9, 13, 17, 21]
