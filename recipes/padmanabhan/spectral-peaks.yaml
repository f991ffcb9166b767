description: The recipe `tri`, with the energies of two spectral peaks added to its cepstra
extends: tri
change:
  - {beside: mfcc, add: {spectral-peaks: {output: energy, peaks: 2}}}
