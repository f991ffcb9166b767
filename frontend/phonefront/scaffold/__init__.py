"""`new-plugin`."""
