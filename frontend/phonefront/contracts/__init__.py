"""The base classes and data types of plugins, which import them from `phonefront` itself."""
