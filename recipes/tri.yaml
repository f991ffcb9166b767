description: A triphone GMM-HMM with tied states, on MFCCs and their deltas
extends: mono
labels_from:
  extends: mono
  classifier:  # a short training gives equally good alignments
    gmm-hmm: {gaussians: 600, flat_iterations: 16, iterations: 4, realignments: 1, mmi_iterations: 0}
classifier:
  gmm-hmm: {context: triphone, gaussians: auto, realignments: 2, mmi_iterations: 0}
