description: Monophones on 39 features selected for phones, against the 39 of one type
labels_from: mono
frontend:
  - concat:
      - [lpcc: &window {frame_length: 20, frame_shift: 5, window_type: hamming}]
      - [mfcc: *window]
      - [plp: *window]
      - [energy: {frame_length: 20, frame_shift: 5}]
  - columns: {drop: [lpcc0, mfcc_energy, plp_energy]}
  - concat: [columns, average: {length: 150}, difference]
  - frame-rate: {rate: 100}
  - cmvn: {scope: speaker, norm_vars: true}
  - mmi: {target: phones}
classifier:
  gmm-hmm: {gaussians: 1000, iterations: 12, realignments: 0}
sweep:
  features:
    mfcc: {frontend.5: {columns: {keep: ["*mfcc*", "*energy"]}}}
    marginal: {}
    joint: {frontend.mmi.criterion: joint}
