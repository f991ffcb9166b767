description: Monophones on MFCCs and, beside them, MALCOM's smooth path
extends: mono
labels_from: mono
change:
  - {after: cmvn, insert: {concat: [columns, malcom: {map_from: held-out}]}}
