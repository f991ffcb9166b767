description: A monophone GMM-HMM on MFCCs and their deltas
frontend:
  - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
  - deltas
classifier:
  gmm-hmm: {gaussians: 1000, realignments: 4, mmi_iterations: 3}
decoder: {lm_order: 2}
