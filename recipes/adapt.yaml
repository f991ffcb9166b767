description: The shipped model or another, trained further on a small corpus of your own
start_from: online
labels_from: {extends: sat, only_for_new_phones: true}
augment:
  - speed: 0.9
  - speed: 1.1
# These options apply if the model is a TDNN. Any other keeps those that it was trained with.
classifier:
  tdnn: {epochs: 4, realignments: 1, steps: 40, batch_size: 16, learning_rate: 0.007,
         phone_weight: 2, mixup: 0.1, every_shift: true, column_shift: 3}
decoder: {lm_order: 4, max_active: 1200, max_delay: 1, calibrate: true, sharpen_boundaries: true}
