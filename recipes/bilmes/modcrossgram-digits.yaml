description: Word error rate on digits as strong or weak modcrossgram pairs are added (Bilmes's figure 5)
extends: modcrossgram
audio: {sample_frequency: 8000}
corpus: {folds: 6}
labels_from: digits
change:
  # The step's default channels are the paper's, which were chosen for telephone speech.
  - {replace: envelopes, with: envelopes}
  - {replace: modcrossgram, with: {modcrossgram: {minutes: 4, grid: 60}}}
decoder: {words: true, lm_weight: 4, insertion_penalty: 0, word_lm_weight: 10, word_penalty: 0}
# The MLP has the same number of parameters in every run, however many pairs it is given.
sweep:
  pairs:
    none: {change: [{remove: frame-rate}, {remove: modcrossgram}, {remove: envelopes}]}
    20 strong: {frontend.modcrossgram.pairs: 20}
    100 strong: {}
    300 strong: {frontend.modcrossgram.pairs: 300}
    20 weak: {frontend.modcrossgram.pairs: 20, frontend.modcrossgram.select: weakest}
    100 weak: {frontend.modcrossgram.select: weakest}
    300 weak: {frontend.modcrossgram.pairs: 300, frontend.modcrossgram.select: weakest}
