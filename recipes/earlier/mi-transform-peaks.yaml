description: spectral-peaks with 15 cepstra, through the square type 2 transform
extends: tri
frontend:
  - concat:
      - [mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400, num_ceps: 15}]
      - [spectral-peaks: {output: energy, peaks: 2}]
  - cmvn: {scope: speaker, norm_vars: true}
  - deltas
  - mi-transform: {objective: type2}
