"""Runs, their repeats and sweeps, and the folders that they write."""
