description: Compares the layers of wav2vec 2.0 by phone error rate and by information about the phone
extends: mono
labels_from: mono
corpus: {train_share: 0.25}  # each layer takes 0.55 GB of cache for an hour of speech
frontend:
  - encoder: {model: facebook/wav2vec2-base-960h}
  - lda: {dim: 40, at_most: true}
  - bits
  - frame-rate
classifier:
  gmm-hmm: {iterations: 8, realignments: 0, mmi_iterations: 0}
# The encoder runs only once, for all of these layers.
sweep:
  frontend.encoder.layer: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
