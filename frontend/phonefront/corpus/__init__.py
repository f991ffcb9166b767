"""Corpus layouts, label files, and the training and held-out sets."""
