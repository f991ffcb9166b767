description: Compares cepstra with spectral peaks, with and without the MI transform (Padmanabhan's table I)
extends: mono
labels_from: mono
change:
  - {beside: mfcc, add: {spectral-peaks: {output: energy, peaks: 2}}}
  - {before: cmvn, insert: columns}
  - {after: deltas, insert: {mi-transform: {objective: type1}}}  # a square type 2 would be the same
classifier:
  gmm-hmm: {iterations: 12, realignments: 0, mmi_iterations: 0}
# The two peaks take the place of the two highest cepstra, so the number of columns is unchanged.
sweep:
  columns:
    "39": {frontend.mfcc.num_ceps: 13, frontend.columns.drop: [mfcc11, mfcc12]}
    "27": {frontend.mfcc.num_ceps: 9, frontend.columns.drop: [mfcc7, mfcc8]}
    "51": {frontend.mfcc.num_ceps: 17, frontend.columns.drop: [mfcc15, mfcc16]}
    "63": {frontend.mfcc.num_ceps: 21, frontend.columns.drop: [mfcc19, mfcc20]}
  features:
    cepstra: {change: [{remove: spectral-peaks}, {remove: columns}, {remove: mi-transform}]}
    peak energies: {change: {remove: mi-transform}}
    peak frequencies: {change: {remove: mi-transform}, frontend.spectral-peaks.output: frequency}
    cepstra, transformed: {change: [{remove: spectral-peaks}, {remove: columns}]}
    peak energies, transformed: {}
