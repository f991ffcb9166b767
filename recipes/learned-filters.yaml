description: Compares learnt filters with frozen ones and with mel filters, on clean and degraded speech
extends: mismatch
repeats: 3
frontend:
  - learned-filters: {threads: 2}
  - cmvn: {scope: speaker, norm_vars: true}
  - splice: {left: 3, right: 3}
  - lda
  - mllt
sweep:
  filters:
    frozen: {frontend.learned-filters.epochs: 0}
    learnt: {}
    mel: {change: {replace: learned-filters, with: {fbank: {num_mel_bins: 30, low_freq: 100, high_freq: -400}}}}
