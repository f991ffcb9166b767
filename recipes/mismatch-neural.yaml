description: The comparison of the recipe `mismatch`, with the TDNN of `neural` in place of GMMs
extends: mismatch
labels_from: sat
augment:
  - speed: 0.9
  - speed: 1.1
classifier:
  tdnn: {layers: 4, gated: true, every_shift: true, epochs: 4, batch_size: 16, learning_rate: 0.01,
         phone_weight: 2, mixup: 0.15, prior_scale: 0.7}
