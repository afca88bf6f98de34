"""Scores a library of file pairs, on this machine or on a Dask cluster."""
