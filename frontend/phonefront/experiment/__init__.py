"""Running a plan: shards, workers, the cache, training, and the files that a run leaves."""
