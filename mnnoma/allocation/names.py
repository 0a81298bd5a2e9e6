"""The names of the schemes and solvers, importable without the numerics."""

from typing import Literal

SCHEME_NAMES = ("stage1", "two_stage", "iwf_greedy", "oma", "joint")
Solver = Literal["native", "cvxpy"]
