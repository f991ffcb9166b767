"""A trained recogniser, its file and its streams. It needs no training code and no workers."""
