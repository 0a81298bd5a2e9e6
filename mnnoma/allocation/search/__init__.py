"""The search of `joint` and `bwp` for good units, on a sketch of the coupling."""
