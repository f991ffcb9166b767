description: For `phonefront info`; measures the information that spectral peaks add to 13 cepstra
extends: spectral-peaks
# This is the comparison in Padmanabhan's figure 3.
sweep:
  added:
    nothing: {change: {remove: spectral-peaks}}
    two cepstra: {change: {remove: spectral-peaks}, frontend.mfcc.num_ceps: 15}
    frequencies: {frontend.spectral-peaks.output: frequency}
    energies: {}
