"""Reading audio samples from files, streams and arrays."""
