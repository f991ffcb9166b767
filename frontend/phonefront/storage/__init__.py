"""The format of model files, and the cache with its keys and locks."""
