description: Phone error rate as strong or weak modcrossgram pairs are added (Bilmes's figure 5)
extends: modcrossgram
# The MLP has the same number of parameters in every run, however many pairs it is given.
sweep:
  pairs:
    none: {change: [{remove: frame-rate}, {remove: modcrossgram}, {remove: envelopes}]}
    20 strong: {frontend.modcrossgram.pairs: 20}
    100 strong: {}
    20 weak: {frontend.modcrossgram.pairs: 20, frontend.modcrossgram.select: weakest}
    100 weak: {frontend.modcrossgram.select: weakest}
    100 random: {frontend.modcrossgram.select: random}
    100 strong given the phone:
      frontend.modcrossgram.given: phones
      frontend.modcrossgram.grid: 40
      frontend.modcrossgram.minutes: 10
