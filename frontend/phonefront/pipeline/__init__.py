"""Steps wired into one stream."""
