description: Tests whether the modcrossgram still helps in noise after training in the same noise
extends: modcrossgram-triphones
labels_from: mono
augment: [{snr: 10, noise: pink}]
classifier:
  mlp: {parameters: 66000, epochs: 2}
