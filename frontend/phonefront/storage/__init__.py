"""Archives, the keys that name them, and the cache."""
