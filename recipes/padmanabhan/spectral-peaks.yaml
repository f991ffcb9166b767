description: tri, with the energies of two spectral peaks beside the cepstra
extends: tri
frontend:
  - concat:
      - [mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}]
      - [spectral-peaks: {output: energy, peaks: 2}]
  - cmvn: {scope: speaker, norm_vars: true}
  - deltas
