description: MLPs and GMMs together on adapted features, with speed perturbation and a 6-gram
labels_from:
  extends: sat-40
  decoder: {lm_order: 4, adaptation_passes: 1}  # the fmllr below is the second pass
augment:
  - speed: 0.9
  - speed: 1.1
frontend:
  - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
  - splice: {left: 5, right: 5}
  - lda: {dim: 48}
  - mllt
  - fmllr
  - splice: {left: 4, right: 4, stride: 2}
classifier:
  mlp:
    layers: 3
    networks: 2
    epochs: 2
    prior_scale: 0.8
    mixture_weight: 0.6
    mixture_columns: "*@0"
decoder: {lm_order: 6}
