"""Decoding held-out sets, and tuning the decoder on dev. Nothing here trains a model."""
