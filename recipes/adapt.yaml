description: The shipped model, trained further on a small corpus of other speakers or another language
start_from: online
labels_from: {extends: sat, only_for_new_phones: true}
augment:
  - speed: 0.9
  - speed: 1.1
classifier:
  tdnn: {epochs: 4, steps: 40, batch_size: 16, learning_rate: 0.002, phone_weight: 2}
decoder: {lm_order: 2}
