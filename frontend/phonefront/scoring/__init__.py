"""Error rates, their confidence intervals, and the test that compares two systems."""
