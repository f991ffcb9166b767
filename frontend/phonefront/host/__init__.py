"""What a command uses of the computer that it runs on: files, memory and installed code."""
