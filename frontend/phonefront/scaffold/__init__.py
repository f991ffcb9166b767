"""The command `new-plugin`, which writes a plugin package to start from."""
