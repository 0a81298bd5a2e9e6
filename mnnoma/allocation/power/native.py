"""The `native` solver of Stage 2's convex subproblem.

The subproblem maximises a goal of the bounds  sum_k alpha_k ln(SINR_k) + beta,  one a user.
Replacing each ln(noise + interference) by its tangent gives a lower bound that separates by unit.
For weights w = the goal's slope + floor price, that has the closed-form maximum

    p_l = w_user alpha_l / (budget price of user + sum_i w_i harm[i, l]),

the SCALE update of Papandriopoulos and Evans. Newton's method on the dual finds the floor prices
exactly, so every step keeps the floor and the goal cannot fall. Repeating the step converges to the
subproblem's optimum.

A curved fair rate is a convex function of a sum of one concave term a user, so that sum bounds it
from below too, and the dual finds its slopes with the floor prices.

Under a cap, each alpha_k is scaled by a multiplier from 0 to 1, which falls while the subcarrier is
above the cap and rises while it is below. Until those have settled, a step can lose, so steps are
repeated until one gains.
"""

import numpy as np

from mnnoma.allocation.kernels.native import problem_rates
from mnnoma.allocation.kernels.prices import climb_bound
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.problem import Problem
from mnnoma.model.arrays import Floats

_MOST_CAPPED_STEPS = 100
_CAPPED_GAIN = 1e-5  # bit/s/Hz


class NativeSolver:
    """Solves one goal's subproblems, each from the prices of the one before.

    It stops once a step gains less than the share `settled` of the subproblem's steps so far: by
    then a new bound is worth more than a better solution of the old one.
    """

    def __init__(
        self, problem: Problem, goal: Goal, most_steps: int = 3, settled: float = 0.1
    ) -> None:
        self._problem, self._goal, self._stop = problem, goal, (most_steps, settled)
        self._weight = goal.fair_weight * goal.weights + goal.common / len(goal.weights)
        self._keen = np.ones(problem.gain.size)

    def __call__(self, anchor: Floats) -> Floats | None:
        if self._problem.cap < np.inf:
            return self._under_cap(anchor)
        power, solved = climb_bound(
            self._problem, self._goal, anchor, self._weight, self._keen, *self._stop
        )
        return power if solved else None

    def _under_cap(self, anchor: Floats) -> Floats:
        problem, goal = self._problem, self._goal
        best = power = anchor
        highest = start = goal.value(problem_rates(problem, anchor))
        for _ in range(_MOST_CAPPED_STEPS):
            power, _ = climb_bound(problem, goal, power, self._weight, self._keen, 1, 0.0)
            if (value := goal.value(problem_rates(problem, power))) > highest:
                best, highest = power, value
            if highest > start + _CAPPED_GAIN:
                break
        return best
