"""Reads a recipe's YAML, applies inheritance and overrides, and validates it as a `Plan`."""
