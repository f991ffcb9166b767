description: A pretrained encoder, scored by MLPs and GMMs together, with a 6-gram
extends: lda-mllt
labels_from: lda-mllt
frontend:
  - onnx: {path: moonshine-tiny}  # or any other encoder of samples
  - frame-rate  # 100 a second, since a phone takes three frames
  - lda: {dim: 128, at_most: true}
  - concat:
      - [{splice: {left: 5, right: 5, stride: 5}}]
      - [{lda: {dim: 48, at_most: true}}, mllt]
classifier:
  combine:
    classifiers:
      - classifier:
          mlp: {networks: 2, epochs: 3, prior_scale: 0.8}
        columns: "lda*"
      - {classifier: mixtures, columns: "mllt*"}
decoder: {lm_order: 6}
