description: An MLP-HMM hybrid for live audio, with 173 ms of look-ahead; not the shipped model, which `everyday` trains
extends: lda-mllt
corpus: {store_lexicon: false}
labels_from: lda-mllt
augment:
  - speed: 0.9
  - speed: 1.1
change:
  - {replace: cmvn, with: {cmvn: {scope: online}}}
  - {replace: splice, with: {splice: {left: 4, right: 4}}}
  - {after: mllt, insert: {splice: {left: 4, right: 4, stride: 3}}}
classifier:
  # The network is small, to keep the model file under 5 MB.
  mlp:
    units: 384
    epochs: 3
    dropout: 0.05
    prior_scale: 0.8
    mixture_weight: 0.4
    mixture_columns: "*@0"
    mixture_size: 4
decoder: {lm_order: 4, max_delay: 1}
