description: A hybrid for live audio, with no speaker labels and 173 ms of look-ahead
corpus: {store_lexicon: false}
labels_from: lda-mllt
augment:
  - speed: 0.9
  - speed: 1.1
frontend:
  - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
  - cmvn: {scope: online}
  - splice: {left: 4, right: 4}
  - lda: {dim: 40}
  - mllt
  - splice: {left: 4, right: 4, stride: 3}
classifier:
  # Sized to keep the model file under 5 MB.
  mlp:
    units: 384
    epochs: 3
    dropout: 0.05
    prior_scale: 0.8
    mixture_weight: 0.4
    mixture_columns: "*@0"
    mixture_size: 4
decoder: {lm_order: 4, max_delay: 1}
