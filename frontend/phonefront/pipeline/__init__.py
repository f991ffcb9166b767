"""Steps joined in series and in parallel, so that they run as one stream."""
