"""Speech that has been checked and cut into pieces of work."""
