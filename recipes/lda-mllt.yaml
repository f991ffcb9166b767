description: Triphones on spliced MFCCs, through LDA and MLLT
extends: tri
labels_from: tri
change:
  - replace: deltas
    with:
      - splice: {left: 5, right: 5}
      - lda: {dim: 40}
      - mllt
