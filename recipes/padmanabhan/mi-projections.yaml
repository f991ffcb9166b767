description: LDA, HDA and type 1 as projections of spliced cepstra, alone and before type 2
labels_from: mono
frontend:
  - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
  - splice: {left: 4, right: 4}
  - lda: {dim: 40}
  - mi-transform: {objective: type2}
classifier:
  gmm-hmm: {gaussians: 1000, iterations: 12, realignments: 0}
sweep:
  projection:
    lda: {frontend.4: columns}
    hda: {frontend.3: {mi-transform: {objective: hda, dim: 40}}, frontend.4: columns}
    type1: {frontend.3: {mi-transform: {objective: type1, dim: 40}}, frontend.4: columns}
    lda + type2: {}
    hda + type2: {frontend.3: {mi-transform: {objective: hda, dim: 40}}}
