"""Checks a set's audio and divides it into shards, the units of work for the workers."""
