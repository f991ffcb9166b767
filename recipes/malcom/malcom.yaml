description: Monophones on MFCCs and, beside them, MALCOM's smooth path
extends: mono
labels_from: mono
frontend:
  - mfcc: {use_energy: false, num_mel_bins: 30, low_freq: 100, high_freq: -400}
  - cmvn: {scope: speaker, norm_vars: true}
  - concat: [columns, malcom: {map_from: held-out}]
  - deltas
