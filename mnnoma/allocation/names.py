"""The names of the schemes and solvers, importable without the numerics."""

from typing import Literal

SCHEME_NAMES = ("stage1", "two_stage", "iwf_greedy", "oma", "joint")
Solver = Literal["native", "cvxpy"]

# Raise a revision whenever a change alters that scheme's values: it is in the hash of its results.
REVISIONS = dict.fromkeys([*SCHEME_NAMES, "sum_capacity"], 1)
OPTIMISING = ("two_stage", "joint")
