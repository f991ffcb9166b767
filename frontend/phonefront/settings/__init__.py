"""The options that a recipe sets and a model stores. Nothing here knows of YAML."""
