description: WER on digits as strong or weak pairs join the J-RASTA hybrid, at equal size (figure 5)
extends: modcrossgram
audio: {sample_frequency: 8000}
corpus: {folds: 6}
labels_from: digits
change:
  - {replace: envelopes, with: envelopes}  # the paper's own channels, for telephone speech
  - {replace: modcrossgram, with: {modcrossgram: {minutes: 4, grid: 60}}}
decoder: {words: true, lm_weight: 4, insertion_penalty: 0, word_lm_weight: 10, word_penalty: 0}
sweep:
  pairs:
    none: {change: [{remove: frame-rate}, {remove: modcrossgram}, {remove: envelopes}]}
    20 strong: {frontend.modcrossgram.pairs: 20}
    100 strong: {}
    300 strong: {frontend.modcrossgram.pairs: 300}
    20 weak: {frontend.modcrossgram.pairs: 20, frontend.modcrossgram.select: weakest}
    100 weak: {frontend.modcrossgram.select: weakest}
    300 weak: {frontend.modcrossgram.pairs: 300, frontend.modcrossgram.select: weakest}
