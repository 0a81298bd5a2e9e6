"""Solve jobs under Slurm: how they are submitted, watched and cancelled."""
