"""Hybrids: classifiers whose posteriors are divided by priors to give state scores."""
