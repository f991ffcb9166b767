description: mono, with gammatone cepstra in place of MFCCs
extends: mono
frontend:
  - gammatone
  - cmvn: {scope: speaker, norm_vars: true}
  - deltas
