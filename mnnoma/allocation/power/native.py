"""The `native` solver of Stage 2's convex subproblem.

The subproblem maximises a goal of the bounds  sum_k alpha_k ln(SINR_k) + beta,  one a user.
Replacing each ln(noise + interference) by its tangent gives a lower bound that separates by unit.
For weights w = the goal's slope + the price of the minimum rate, that has the closed-form maximum

    p_l = w_user alpha_l / (budget price of user + sum_i w_i harm[i, l]),

the SCALE update of Papandriopoulos and Evans. Newton's method on the dual finds those prices
exactly, so every step keeps the minimum rates and the goal cannot fall. Repeated, it reaches the
subproblem's optimum.

A curved fair rate is a convex function of a sum of one concave term a user, so that sum bounds it
from below too, and the dual finds its slopes with the prices.

`capped.py` adds what a cap needs.
"""

from collections.abc import Iterator

import numpy as np

from mnnoma.allocation.kernels.bound import problem_rates
from mnnoma.allocation.kernels.prices import climb_bound
from mnnoma.allocation.power.capped import gains_under_cap
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.problem import Problem
from mnnoma.model.arrays import Floats

_NO_CAP = np.empty(0)
_HALVINGS = 20


class NativeSolver:
    """Solves one goal's subproblems, each from the prices of the one before.

    It stops once a step gains less than the share `settled` of the subproblem's steps so far: by
    then a new bound is worth more than a better solution of the old one.
    """

    def __init__(
        self, problem: Problem, goal: Goal, most_steps: int = 3, settled: float = 0.1
    ) -> None:
        self._problem, self._goal, self._stop = problem, goal, (most_steps, settled)
        self._weight = _first_weights(goal)
        self._under_cap: Iterator[Floats | None] | None = None

    def __call__(self, anchor: Floats) -> Floats | None:
        problem, goal = self._problem, self._goal
        if problem.cap < np.inf:
            self._under_cap = self._under_cap or gains_under_cap(
                problem, goal, anchor, self._weight
            )
            return next(self._under_cap)
        power, solved = climb_bound(problem, goal, anchor, self._weight, _NO_CAP, *self._stop)
        if goal.alpha and not (solved and self._value(power) >= self._value(anchor)):
            return self._along_the_tangent(anchor)
        return power if solved else None

    def _along_the_tangent(self, anchor: Floats) -> Floats | None:
        """A step for the fair rate's slopes, halved until it gains.

        It serves where rates lie so far apart that the curved dual is lost in rounding.
        """
        goal, rate = self._goal, problem_rates(self._problem, anchor)
        log_slopes = goal.alpha * np.log(goal.fair(rate) / len(rate) / rate)
        slopes = goal.weights * np.exp(log_slopes.clip(-25, 25))
        straight = goal._replace(alpha=0.0, weights=slopes)
        self._weight = _first_weights(straight)
        power, solved = climb_bound(self._problem, straight, anchor, self._weight, _NO_CAP, 1, 0.0)
        for _ in range(_HALVINGS):
            if self._value(power) > goal.value(rate):
                return power
            power = np.sqrt(power * anchor)
        return anchor if solved else None

    def _value(self, power: Floats) -> float:
        return self._goal.value(problem_rates(self._problem, power))


def _first_weights(goal: Goal) -> Floats:
    return goal.fair_weight * goal.weights + goal.common / len(goal.weights)
