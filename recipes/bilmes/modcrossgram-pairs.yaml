description: PER as strong or weak pairs join the J-RASTA hybrid, at equal size (figure 5)
extends: modcrossgram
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
