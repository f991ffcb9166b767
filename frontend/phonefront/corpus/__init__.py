"""Audio, labels, lexicons, and the ways that corpora are laid out."""
