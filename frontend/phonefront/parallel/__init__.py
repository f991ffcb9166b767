"""Runs a function over many items, in this machine's processes or on a Dask cluster."""
