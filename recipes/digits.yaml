description: Word recognition on spoken digits at 8 kHz, with each of six speakers held out in turn
extends: mono
audio: {sample_frequency: 8000}
corpus: {folds: 6}
classifier:
  gmm-hmm: {gaussians: 300, mmi_iterations: 0}
decoder: {words: true}
