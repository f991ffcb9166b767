description: Compares MALCOM word models of varying smoothness with discrete and Gaussian HMMs
extends: digits
corpus: {whole_words: true}
labels_from:
  extends: digits
  classifier:
    gmm-hmm: &words {states_per_phone: 12, gaussians: 500, mmi_iterations: 0}
classifier:
  malcom-phones: {points: 12, dim: 12, map_from: held-out, alternations: 5}
decoder: {lm_weight: 10, insertion_penalty: 0, word_lm_weight: 10, word_penalty: 0}
sweep:
  model:
    path, not smoothed: {classifier.path_cutoff: 50}
    path, 8 Hz: {classifier.path_cutoff: 8}
    path, 4 Hz: {classifier.path_cutoff: 4}
    path, 2 Hz: {classifier.path_cutoff: 2}
    discrete HMM: {classifier.emissions: histogram}
    Gaussian HMM: {classifier: {gmm-hmm: *words}}
