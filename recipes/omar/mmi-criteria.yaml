description: Compares the marginal and the joint criterion for selecting each phonological factor's features
extends: mmi-factors
sweep:
  classifier.criterion: [marginal, joint]
