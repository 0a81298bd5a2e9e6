"""Solving a plan on Dask workers."""
