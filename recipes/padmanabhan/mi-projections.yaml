description: Compares LDA with projections that maximise mutual information, on spliced cepstra
extends: mono
labels_from: mono
change:
  - replace: deltas
    with:
      - splice: {left: 4, right: 4}
      - lda: {dim: 40}
      - mi-transform: {objective: type2}
classifier:
  gmm-hmm: {iterations: 12, realignments: 0, mmi_iterations: 0}
sweep:
  projection:
    lda: {frontend.4: columns}
    hda: {frontend.3: {mi-transform: {objective: hda, dim: 40}}, frontend.4: columns}
    saon: {frontend.3: {mi-transform: {objective: saon, dim: 40}}, frontend.4: columns}
    type1: {frontend.3: {mi-transform: {objective: type1, dim: 40}}, frontend.4: columns}
    lda + type2: {}
    hda + type2: {frontend.3: {mi-transform: {objective: hda, dim: 40}}}
    saon + type2: {frontend.3: {mi-transform: {objective: saon, dim: 40}}}
