"""The goal's side of Stage 2's dual: the rate that the goal asks of each user at a given weight.

    dual(weight) = max over powers of weight @ rate(powers) + max over r of (goal(r) - weight @ r)

Its slope is the *surplus*, rate(powers) - r. A *straight* goal is a weighted sum rate: a user's
weight is its base weight plus the price of its minimum rate. A *curved* goal is bounded from below
by a sum of one concave utility a user.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.bound import Response
from mnnoma.allocation.kernels.vectors import total
from mnnoma.allocation.power.goal import Goal
from mnnoma.model.arrays import Floats, Mask
from mnnoma.model.jit import allocating_helper, helper

NEARLY_STRAIGHT = 0.05  # an alpha under which the fair rate's tangent serves for one step
_HIGHEST_PRICE = 1e6  # of a hard minimum rate; a bound that needs more is taken to be infeasible
_MARGIN = 1e-9  # aims above the minimum rate, so that rounding costs no shortfall
_TRUST = 8.0  # the factor by which one Newton step may change a weight


class Anchor(NamedTuple):
    """The goal at the point where its bound is tight. All are (user,)."""

    rate: Floats
    log_slope: Floats
    slope: Floats


class Dual(NamedTuple):
    """What a Newton step needs of the goal. The arrays are (user,)."""

    surplus: Floats
    curvature: Floats  # how fast the rate that is asked for falls with the weight
    free: Mask  # whether the weight may move
    low: Floats  # the range of the next weight
    high: Floats
    gap: float  # the duality gap in bit/s/Hz
    scale: float  # of the dual's value, which tells a rise from rounding


@allocating_helper
def log_slopes(rate: Floats, weights: Floats, alpha: float) -> Floats:
    """The logarithms of the fair rate's slopes, weight * (mean / rate)^alpha.

    The mean is the fair rate for each user. Users without rate or weight do not count in it.
    """
    logs, exponent = np.empty(len(rate)), 1 - alpha
    top, counted, mean = -np.inf, 1e-300, 0.0
    for i in range(len(rate)):
        logs[i] = np.log(max(rate[i], 1e-100))
        if weights[i] > 0.0 and rate[i] > 0.0:
            top, counted = max(top, exponent * logs[i]), counted + weights[i]
    geometric = abs(exponent) < 1e-6
    for i in range(len(rate)):
        if weights[i] > 0.0 and rate[i] > 0.0:
            term = logs[i] if geometric else np.exp(exponent * logs[i] - top)
            mean += weights[i] / counted * term
    if not geometric and mean > 0.0:
        mean = (top + np.log(mean)) / exponent
    for i in range(len(rate)):
        logs[i] = np.log(max(weights[i], 1e-100)) + alpha * (mean - logs[i])
    return logs


@allocating_helper
def anchor_at(goal: Goal, rate: Floats) -> Anchor:
    positive, slope = np.empty(len(rate)), np.empty(len(rate))
    for i in range(len(rate)):
        positive[i] = max(rate[i], 1e-100)
    log_slope = log_slopes(positive, goal.weights, goal.alpha)
    for i in range(len(rate)):
        log_slope[i] += np.log(goal.fair_weight)
        slope[i] = np.exp(log_slope[i]) if goal.alpha else goal.fair_weight * goal.weights[i]
    return Anchor(positive, log_slope, slope)


@allocating_helper
def dual_at(goal: Goal, anchor: Anchor, now: Response) -> Dual:
    users = len(now.weight)
    surplus, curvature, free = np.empty(users), np.zeros(users), np.ones(users, np.bool_)
    low, high = np.empty(users), np.empty(users)
    for i, weight in enumerate(now.weight):
        low[i], high[i] = weight / _TRUST, weight * _TRUST
    if goal.alpha < NEARLY_STRAIGHT:
        gap, scale = _straight(goal, anchor.slope, now, surplus, free, low, high)
    else:
        gap, scale = _curved(goal, anchor, now, surplus, curvature)
    return Dual(surplus, curvature, free, low, high, gap, scale)


@helper
def rise_of_dual(goal: Goal, anchor: Anchor, dual: Dual, now: Response, trial: Response) -> float:
    """dual(trial) - dual(now), summed from differences so that little is lost in rounding."""
    rise = 0.0
    for i, weight in enumerate(trial.weight):
        rise += weight * (trial.rate[i] - now.rate[i])
        if goal.alpha < NEARLY_STRAIGHT:
            rise += (weight - now.weight[i]) * dual.surplus[i]
        else:
            rise += (weight - now.weight[i]) * now.rate[i]
            rise += _demand(goal, anchor, i, weight)[2] - _demand(goal, anchor, i, now.weight[i])[2]
    return rise


@helper
def _straight(
    goal: Goal, base: Floats, now: Response, surplus: Floats, free: Mask, low: Floats, high: Floats
) -> tuple[float, float]:
    """A price lies between 0 and the shortfall's weight. Under max-min, the prices sum to 1."""
    smallest, common, gap = np.inf, 0.0, 0.0
    for i, rate in enumerate(now.rate):
        smallest, common = min(smallest, rate), common + (now.weight[i] - base[i]) * rate
    for i, weight in enumerate(now.weight):
        highest = base[i] + min(goal.shortfall_weight, _HIGHEST_PRICE)
        if goal.common:
            surplus[i] = now.rate[i] - common
            gap += (weight - base[i]) * (now.rate[i] - smallest)
        else:  # a bound may be negative, but a rate always meets a minimum of zero
            surplus[i] = now.rate[i] - (goal.min_rate[i] + _MARGIN) if goal.min_rate[i] else 1.0
            gap += (weight - base[i]) * max(surplus[i], 0.0)
            gap += (highest - weight) * max(-surplus[i] - _MARGIN, 0.0)
        free[i] = weight > base[i] if surplus[i] > 0.0 else weight < highest
        low[i], high[i] = max(low[i], base[i]), min(high[i], highest)
    return gap, total(now.weight)


@helper
def _curved(
    goal: Goal, anchor: Anchor, now: Response, surplus: Floats, curvature: Floats
) -> tuple[float, float]:
    gap = scale = 0.0
    for i, weight in enumerate(now.weight):
        asked, curvature[i], best = _demand(goal, anchor, i, weight)
        surplus[i] = now.rate[i] - asked
        gap += (
            best - _utility(goal, anchor, i, now.rate[i], goal.min_rate[i]) + weight * now.rate[i]
        )
        scale += weight * anchor.rate[i]
    return gap, scale


@helper
def _demand(goal: Goal, anchor: Anchor, user: int, weight: float) -> tuple[float, float, float]:
    """The rate that maximises utility - weight x rate, -d rate / d weight, and that maximum."""
    penalty = min(goal.shortfall_weight, _HIGHEST_PRICE)
    least = goal.min_rate[user] + _MARGIN if goal.min_rate[user] > 0.0 else 0.0
    rate = _rate_with_slope(goal, anchor, user, weight)
    falls = rate / (goal.alpha * weight)
    if rate < least:
        rate, falls = least, 0.0
        if weight > penalty:  # a shortfall may be the cheaper
            short = _rate_with_slope(goal, anchor, user, weight - penalty)
            if short < least:
                rate, falls = short, short / (goal.alpha * (weight - penalty))
    return rate, falls, _utility(goal, anchor, user, rate, least) - weight * rate


@helper
def _rate_with_slope(goal: Goal, anchor: Anchor, user: int, slope: float) -> float:
    return anchor.rate[user] * np.exp((anchor.log_slope[user] - np.log(slope)) / goal.alpha)


@helper
def _utility(goal: Goal, anchor: Anchor, user: int, rate: float, least: float) -> float:
    """slope r0 ((rate / r0)^(1 - alpha) - 1) / (1 - alpha), less the penalty under `least`."""
    if rate <= 0.0:
        return -np.inf
    change, exponent = np.log(rate / anchor.rate[user]), 1 - goal.alpha
    grown = np.expm1(exponent * change) / exponent if exponent != 0.0 else change
    penalty = min(goal.shortfall_weight, _HIGHEST_PRICE) * max(least - rate, 0.0)
    return anchor.slope[user] * anchor.rate[user] * grown - penalty
