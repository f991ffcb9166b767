description: A triphone GMM-HMM on spliced MFCCs that are transformed by LDA and MLLT
extends: tri
labels_from: tri
change:
  - replace: deltas
    with:
      - splice: {left: 5, right: 5}
      - lda: {dim: 40}
      - mllt
