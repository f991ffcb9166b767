description: A pretrained encoder's features with MFCCs, scored by an MLP and GMMs combined, with a 5-gram
extends: lda-mllt
labels_from: lda-mllt
augment:
  - speed: 0.9
  - speed: 1.1
frontend:
  - concat:
      - - onnx: {path: moonshine-tiny}  # any other encoder that takes audio also works
        - frame-rate  # 100 frames a second, since a phone's HMM needs at least three frames
      - - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
        - cmvn: {scope: utterance, norm_vars: true}
        - deltas
  - lda: {dim: 160, at_most: true}
  - concat:
      - [splice: {left: 1, right: 1, stride: 5}]
      - [columns: {keep: ["lda?", "lda[1-5]?"]}, mllt]
classifier:
  combine:
    classifiers:
      - classifier:
          mlp: {units: 512, epochs: 1.5, prior_scale: 0.8}
        columns: "lda*"
      - {classifier: mixtures, columns: "mllt*"}
decoder: {lm_order: 5, word_ends: true}
