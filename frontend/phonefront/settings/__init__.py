"""The option classes that a recipe sets and a model file stores. They do not depend on YAML."""
