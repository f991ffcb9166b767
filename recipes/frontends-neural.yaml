description: Compares many frontends, each with the TDNN of the recipe `neural`
extends: frontends
labels_from: sat
augment:
  - speed: 0.9
  - speed: 1.1
classifier:
  tdnn: {layers: 4, gated: true, every_shift: true, epochs: 4, batch_size: 16, learning_rate: 0.01,
         phone_weight: 2, mixup: 0.15, prior_scale: 0.7}
