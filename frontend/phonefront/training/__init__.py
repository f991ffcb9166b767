"""From a plan and a corpus to a model."""
