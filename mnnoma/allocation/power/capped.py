"""The `native` solver under a cap, by the method of multipliers.

A subcarrier's rate has a kink at the SINR `top`. So its slope alpha_k is scaled by a *multiplier*,
which ends at 1 under the cap, near 0 above it, and at the cap as the multiplier that holds the SINR
there. With room = top / SINR, each step sets

    slow <- min(slow room^(1/8), 1),      multiplier = min(slow room^sharpness, 1).

The slow part alone would swing about the multiplier for ever. A step can lose until the multipliers
have settled, so the solver follows its own path and reports only the points that gain.
"""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from mnnoma.allocation.kernels.bound import problem_rates, sinr_and_rates
from mnnoma.allocation.kernels.prices import climb_bound
from mnnoma.allocation.kernels.relaxation import HIGHEST_PRICE, LEAST_MULTIPLIER
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.problem import Problem
from mnnoma.model.arrays import Floats

_ATTEMPTS = ((0.5, 100), (2, 200), (8, 400))  # the sharpness, and the steps without a gain
_GAIN = 1e-5  # bit/s/Hz
_SETTLED = 1e-4  # relative: how near its best point a path must end
_MARGIN = 1e-4  # relative: a path only approaches a minimum rate, so it aims above


def gains_under_cap(
    problem: Problem, goal: Goal, power: Floats, weight: Floats
) -> Iterator[Floats | None]:
    """Ever better powers. Then the best for ever if a path has settled there, and otherwise None.

    A path that does not settle starts again from its best point, sharper and in shorter steps.
    """
    aim = goal._replace(
        min_rate=goal.min_rate * (1 + _MARGIN),
        shortfall_weight=min(goal.shortfall_weight, HIGHEST_PRICE),  # the margin may pass the cap
    )
    top = np.expm1(problem.cap)
    pairs = np.diff(problem.first_unit) * problem.gain.shape[1]
    ceiling = goal.value(pairs * problem.cap * problem.rate_per_nat)  # every subcarrier at the cap
    best = power, np.ones(problem.gain.size), weight
    reported = highest = goal.value(problem_rates(problem, power))
    for sharpness, patience in _ATTEMPTS:
        power, slow, weight = (values.copy() for values in best)
        idle, stride, (sinr, _) = 0, 0.5 / sharpness, sinr_and_rates(problem, power)
        while (idle := idle + 1) <= patience:
            room = _between(top / sinr, 1e-20, 1e20)
            slow = _between(slow * np.sqrt(np.sqrt(np.sqrt(room))), LEAST_MULTIPLIER, 1)
            multiplier = _between(slow * room**sharpness, LEAST_MULTIPLIER**2, 1)
            target, _ = climb_bound(problem, aim, power, weight, multiplier, 1, 0.0)
            power = power ** (1 - stride) * target**stride
            sinr, rate = sinr_and_rates(problem, power)
            if (value := goal.value(rate)) > highest:
                best, highest = (power, slow, weight.copy()), value
            if highest > reported + _GAIN:
                idle, reported = 0, highest
                yield best[0]
            if highest >= ceiling - _GAIN:
                yield from repeat(best[0])
        if value >= highest - _SETTLED * abs(highest):
            yield from repeat(best[0])
    yield best[0]
    yield from repeat(None)


def _between(values: Floats, low: float, high: float) -> Floats:
    """`np.clip`, whose checks would take longer than a step."""
    return np.minimum(np.maximum(values, low), high)
