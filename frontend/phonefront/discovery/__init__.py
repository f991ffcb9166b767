"""Finding plugins, whether they are installed or given as files, and what they register."""
