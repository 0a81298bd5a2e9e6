"""The names of the schemes and solvers, and what else must be importable without the numerics."""

from typing import Literal

# Raise a revision whenever a change alters that scheme's values: it is in the hash of its results.
REVISIONS = {
    "stage1": 4,
    "two_stage": 4,
    "iwf_greedy": 4,
    "oma": 1,
    "joint": 4,
    "joint_fair": 3,
    "bwp": 2,
    "tdm": 1,
    "sum_capacity": 1,
}
SCHEME_NAMES = tuple(name for name in REVISIONS if name != "sum_capacity")
OPTIMISING = ("two_stage", "joint", "joint_fair", "bwp", "tdm")
FLOOR_TOLERANCE = 1e-4  # bit/s/Hz that a result may miss a minimum rate by
Solver = Literal["native", "cvxpy"]
