"""Map and sum over shards of speech, on processes or Dask."""
