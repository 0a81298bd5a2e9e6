"""The best shares of the time for turns whose subcarriers are already assigned.

    maximise goal(rate(tau))   subject to   sum_g tau_g = 1,  tau >= 0

A turn's rates are concave in its own share and do not depend on the others'. So it is enough to
move time between two turns at a time, to the best point on that line.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from mnnoma.allocation.power.goal import Goal
from mnnoma.model.arrays import Floats, Mask
from mnnoma.model.fairness import fair_rate

# The rates (share, user) of a turn at several shares. The other turns' users have 0.
RateCurve = Callable[[Floats], Floats]

_LINE = np.linspace(0, 1, 17)  # each zoom on it narrows the search 8 times
_ZOOMS = 7  # which leaves a share within 1e-6, and so a minimum rate within its tolerance
_MOST_ROUNDS = 30
_SETTLED = 1e-5  # the largest move of a round
_HARD = 1e6  # the price of a shortfall where the minimum rates are a constraint


def best_shares(curves: Sequence[RateCurve], goal: Goal, start: Floats) -> tuple[Floats, Floats]:
    """The shares, and the users' rates at them."""
    shares = start.copy()
    served = np.array([curve(np.ones(1))[0] > 0 for curve in curves])  # (turn, user)
    _, goal = goal.served(served.any(axis=0).astype(float))
    rates = np.array([curve(share[None])[0] for curve, share in zip(curves, shares, strict=True)])
    for _ in range(_MOST_ROUNDS):
        before = shares.copy()
        for pair in map(list, combinations(range(len(curves)), 2)):
            first, second = (curves[turn] for turn in pair)
            others, total = np.delete(rates, pair, axis=0).sum(axis=0), shares[pair].sum()
            low, high, best, counted = (
                0.0,
                total,
                shares[pair[0]],
                served[pair[0]] | served[pair[1]],
            )
            for _ in range(_ZOOMS):
                tried = np.append(best, low + (high - low) * _LINE).clip(0, total)
                rate = others + first(tried) + second(total - tried)
                best, step = tried[_value(goal, rate, counted).argmax()], (high - low) * _LINE[1]
                low, high = max(best - step, 0.0), min(best + step, total)
            shares[pair] = best, total - best
            rates[pair] = [curves[turn](shares[turn, None])[0] for turn in pair]
        if len(curves) <= 2 or np.abs(shares - before).max() < _SETTLED:
            break
    return shares, rates.sum(axis=0)


def _value(goal: Goal, rate: Floats, counted: Mask) -> Floats:
    """The goal at each row of rates. The smallest rate is that of the two turns that trade."""
    if goal.common:
        return rate.min(axis=1, where=counted, initial=np.inf)
    price = min(goal.shortfall_weight, _HARD)
    return fair_rate(rate, goal.weights, goal.alpha) - price * goal.shortfall(rate).sum(axis=1)
