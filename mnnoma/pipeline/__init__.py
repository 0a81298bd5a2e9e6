"""The Snakemake pipeline: how it is started, what its jobs run, and what it tells the user."""
