description: Tied triphones on the features of mono
extends: mono
labels_from:
  extends: mono
  classifier:  # a short training aligns as well
    gmm-hmm: {gaussians: 600, flat_iterations: 16, iterations: 4, realignments: 1, mmi_iterations: 0}
classifier:
  gmm-hmm: {context: triphone, gaussians: auto, realignments: 2, mmi_iterations: 0}
