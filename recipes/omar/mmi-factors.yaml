description: One GMM stream for each phonological factor, each on 39 features selected from 111
labels_from: mono
frontend:
  # The frame shift is 5 ms here, since the paper uses differences over 5 ms.
  - concat:
      - [lpcc: &window {frame_length: 20, frame_shift: 5, window_type: hamming}]
      - [mfcc: *window]
      - [plp: *window]
      - [energy: {frame_length: 20, frame_shift: 5}]
  - columns: {drop: [lpcc0, mfcc_energy, plp_energy]}
  - concat: [columns, average: {length: 150}, difference]
  - frame-rate: {rate: 100}
  - cmvn: {scope: speaker, norm_vars: true}
classifier:
  factor-streams:
    gaussians: 64
    baselines:
      lpcc: ["*lpcc*", "*energy"]
      mfcc: ["*mfcc*", "*energy"]
      plp: ["*plp*", "*energy"]
