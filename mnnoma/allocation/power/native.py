"""The `native` solver of Stage 2's convex subproblem.

The subproblem maximises a goal of the bounds  sum_k alpha_k ln(SINR_k) + beta,  one a user.
Replacing each ln(noise + interference) by its tangent gives a lower bound that separates by pair.
For weights w = sum weight + floor price, that has the closed-form maximum

    p_l = w_user alpha_l / (budget price of user + sum_i w_i harm[i, l]),

the SCALE update of Papandriopoulos and Evans. Newton's method on the dual finds the floor prices
exactly, so every step keeps the floor and the goal cannot fall. Repeating the step converges to the
subproblem's optimum.
"""

import numpy as np

from mnnoma.allocation.kernels.native import climb_bound
from mnnoma.allocation.power.problem import Goal, Problem
from mnnoma.model.arrays import Floats


class NativeSolver:
    """Solves one goal's subproblems, each from the prices of the one before.

    It stops once a step gains less than the share `settled` of the subproblem's steps so far: by
    then a new bound is worth more than a better solution of the old one.
    """

    def __init__(
        self, problem: Problem, goal: Goal, most_steps: int = 3, settled: float = 0.1
    ) -> None:
        self._problem, self._goal, self._stop = problem, goal, (most_steps, settled)
        users = len(problem.budget)
        self._weight = np.full(users, goal.sum_weight + goal.common / users)

    def __call__(self, anchor: Floats) -> Floats | None:
        power, solved = climb_bound(self._problem, self._goal, anchor, self._weight, *self._stop)
        return power if solved else None
