description: tri, with the energies of two spectral peaks beside the cepstra
extends: tri
change:
  - {beside: mfcc, add: {spectral-peaks: {output: energy, peaks: 2}}}
