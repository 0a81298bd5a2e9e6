"""Water-filling, Stage 1, Stage 2 and the schemes: no files, no Dask."""
