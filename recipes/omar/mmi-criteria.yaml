description: The paper's marginal criterion against the joint one, in the factor streams
extends: mmi-factors
sweep:
  classifier.criterion: [marginal, joint]
