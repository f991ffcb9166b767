description: One GMM stream for each phonological factor, each on its own 39 of 111 features
labels_from: mono
frontend:
  # Analysed every 5 ms, for the 5 ms differences.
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
