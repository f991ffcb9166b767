description: For `info`, the bits that peak frequencies and energies add to 13 cepstra (figure 3)
extends: spectral-peaks
sweep:
  added:
    nothing: {change: {remove: spectral-peaks}}
    two cepstra: {change: {remove: spectral-peaks}, frontend.mfcc.num_ceps: 15}
    frequencies: {frontend.spectral-peaks.output: frequency}
    energies: {}
