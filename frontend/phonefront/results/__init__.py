"""What a run leaves: its folder, its figures, and feature files."""
