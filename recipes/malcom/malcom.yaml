description: A monophone GMM-HMM on MFCCs, with MALCOM's smooth path as extra features
extends: mono
labels_from: mono
change:
  - {after: cmvn, insert: {concat: [columns, malcom: {map_from: held-out}]}}
