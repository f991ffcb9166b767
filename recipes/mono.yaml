description: Monophone GMM-HMM on MFCCs and deltas
frontend:
  - mfcc: {use_energy: false}
  - cmvn: {scope: speaker, norm_vars: true}
  - deltas
classifier:
  gmm-hmm: {gaussians: 1000, realignments: 4}
decoder: {lm_order: 2}
