description: MLP hybrid on adapted features, with speed perturbation and a long phone n-gram
labels_from:
  extends: sat
  decoder: {lm_order: 4, lm_weight: 8, insertion_penalty: 0}
augment:
  - speed: 0.9
  - speed: 1.1
frontend:
  - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
  - splice: {left: 5, right: 5}
  - lda: {dim: 40}
  - mllt
  - fmllr
  - splice: {left: 4, right: 4, stride: 2}
classifier:
  mlp: {layers: 3, units: 512, networks: 1, epochs: 2}
decoder: {lm_order: 4}
