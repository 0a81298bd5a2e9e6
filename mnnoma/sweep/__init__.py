"""Config, grid, Dask tasks and stores."""
