description: MaxEnt with its paper's settings (117 features, phone classes, GIIS, 1,600 constraints)
labels_from: mono
frontend:
  - concat:
      - [mfcc: &window {frame_length: 32, frame_shift: 16, window_type: hamming}]
      - [plp: *window]
      - [rasta-plp: *window]
  - cmvn: {scope: speaker, norm_vars: true}
  - deltas
classifier:
  maxent:
    trainer: giis
    patience: null
    step_iterations: 3
    iterations: 30
    frames: 60000
    induction_frames: 31000
