description: Tied triphones on the features of mono
extends: mono
labels_from: mono
classifier:
  gmm-hmm: {context: triphone, gaussians: auto, realignments: 2, mmi_iterations: 0}
