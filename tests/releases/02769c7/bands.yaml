description: The plugin's own steps, in most of the recipe language
extends: mono
labels_from:
  extends: mono
  classifier:
    gmm-hmm: {gaussians: 60, flat_iterations: 8, iterations: 4}
frontend:
  - concat:
      - [bands: &window {frame_length: 2.5e1}, liveliest: {count: 12}]
      - energy: *window
  - speaker-mean
  - smooth
  - whiten
classifier: nearest-mean
decoder: {lm_weight: 1, insertion_penalty: 0}
