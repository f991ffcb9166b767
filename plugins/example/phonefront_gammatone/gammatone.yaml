description: The recipe `mono`, with gammatone cepstra in place of MFCCs
extends: mono
change:
  - {replace: mfcc, with: gammatone}
