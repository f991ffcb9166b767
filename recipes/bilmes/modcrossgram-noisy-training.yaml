description: Whether the modcrossgram's gain in noise survives training in that noise
extends: modcrossgram-triphones
labels_from: mono
augment: [{snr: 10, noise: pink}]
classifier:
  mlp: {parameters: 66000, epochs: 2}
