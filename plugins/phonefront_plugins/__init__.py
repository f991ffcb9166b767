"""The plugins that ship with Phonefront. They register as anybody else's would."""
