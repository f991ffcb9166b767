description: PER against dimension, with peaks in place of two cepstra, and the MI transform (table I)
extends: mono
labels_from: mono
change:
  - {beside: mfcc, add: {spectral-peaks: {output: energy, peaks: 2}}}
  - {before: cmvn, insert: columns}
  - {after: deltas, insert: {mi-transform: {objective: type1}}}  # when square, type 2 is the same
classifier:
  gmm-hmm: {iterations: 12, realignments: 0, mmi_iterations: 0}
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
