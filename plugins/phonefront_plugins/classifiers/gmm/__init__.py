"""Classifiers that model each HMM state with a Gaussian mixture."""
