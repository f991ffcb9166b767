"""What the core and plugins agree on. Plugins import these names from `phonefront` itself."""
