"""Reads corpus layouts and label files, and divides utterances into training and held-out sets."""
