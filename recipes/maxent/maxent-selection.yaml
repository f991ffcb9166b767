description: Compares MaxEnt constraints chosen by likelihood gain with random ones, and with all of them
extends: maxent-paper
classifier:
  maxent:
    trainer: lbfgs
    step_iterations: 5
    iterations: 60
    frames: 200000
    induction_frames: 70000
sweep:
  constraints:
    by gain: {}
    random: {classifier.selection: random}
    all: {classifier.selection: all}
