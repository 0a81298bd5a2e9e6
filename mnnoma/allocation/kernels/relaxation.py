"""The steps of the relaxation. `search/relaxation.py` gives the method.

Each step measures the rates, moves the users' weights, prices the interference, and sets

    power = worth / (the user's budget price + harm).

With several antennas, each step finds the MMSE combiners anew and holds them for its prices.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.bound import spend, with_momentum
from mnnoma.allocation.kernels.demand import log_slopes
from mnnoma.allocation.kernels.sic import Listed, Receiver, harm_done, interference, scale_by_unit
from mnnoma.allocation.kernels.sketch import Sketch
from mnnoma.allocation.kernels.vectors import inner, sum_of_logs
from mnnoma.allocation.power.goal import Goal
from mnnoma.model.arrays import Complexes, Floats
from mnnoma.model.jit import allocating_helper, helper, kernel
from mnnoma.model.mmse_kernels import combine, workspace

LEAST_POWER = 1e-15  # far from float32's subnormal numbers, even after a small coupling
LEAST_MULTIPLIER = 1e-6  # see `power/capped.py`
# The highest price of a hard minimum rate, in units of the sum rate. A user who needs more is out
# of reach, and a higher price would only make the others fade.
HIGHEST_PRICE = 300.0
# The change of ln(weight) for each relative error of a rate: summed over the steps, and at once.
# Higher gains make the weights swing, and lower ones need more steps.
_INTEGRAL, PROPORTIONAL = 0.1, 0.4
_LOWEST_LEVEL, _HIGHEST_LEVEL = -26.0, 12.0  # of ln(slope), which keep prices within float32
# Without SIC, a user who falls behind is silenced within a few steps. So below this share of its
# target rate, its weight rises at once. That gains 1.5% there, and costs 0.3% under SIC.
_COLLAPSING = 0.7
_LOGS_AT_ONCE = 64  # their product overflows only above an SINR of 48 dB


class Users(NamedTuple):
    """One value a user. Those from `rate` on change as the relaxation climbs."""

    rate_per_nat: Floats
    budget: Floats
    rate: Floats
    slope: Floats  # of the fair rate
    weight: Floats  # the slope, boosted while the user is under its minimum rate
    level: Floats  # the slow part of ln(slope)
    boost: Floats  # the slow part of ln(weight / slope)
    budget_price: Floats


class Survey(NamedTuple):
    """The listed pairs and units at given powers."""

    signal: Floats  # (pair,)
    interference: Floats  # (pair x probe,)
    combiner: Floats  # (pair x probe,), with several antennas
    disturbance: Floats  # (pair,): noise plus interference, behind the combiner
    price: Floats  # (pair,): the weighted rate lost for each unit of interference
    worth: Floats  # (unit,): the slope of its own weighted rate in ln(power)
    harm: Floats  # (unit,): the weighted rate that others lose for each unit of power


@kernel
def climb(
    sketch: Sketch,
    receiver: Receiver,
    listed: Listed,
    direction: Complexes | None,
    goal: Goal,
    users: Users,
    power: Floats,
    multiplier: Floats,
    steps: int,
) -> tuple[Floats, Survey]:
    """Take SCALE steps with momentum, and survey where they end.

    Updates `users`, and under a cap the `multiplier` (pair,) of `power/capped.py`.
    """
    survey, previous, streak = _blank(listed), power, 0
    for step in range(steps + 1):
        ahead, last = power, step == steps
        if not last:
            ahead = with_momentum(power, previous, streak, listed.first, users.budget, LEAST_POWER)
        _measure(sketch, receiver, listed, direction, ahead, survey)
        _sum_rates(receiver, listed, survey, users)
        if not last:
            _reweigh(goal, users, receiver.residual < 1.0)
            _update_multipliers(receiver, survey, multiplier)
        _price_interference(receiver, listed, users, multiplier, survey)
        _find_harm(sketch, receiver, listed, direction, survey)
        if not last:
            previous, power = power, _spend_budgets(listed, users, survey)
            streak = streak + 1 if _goes_on(previous, ahead, power) else 0
    return power, survey


@allocating_helper
def _blank(listed: Listed) -> Survey:
    pairs, probed, units = len(listed.gain), len(listed.probed_gain), len(listed.units)
    return Survey(
        signal=np.empty(pairs),
        interference=np.empty(probed),
        combiner=np.empty(probed),
        disturbance=np.empty(pairs),
        price=np.empty(pairs),
        worth=np.empty(units),
        harm=np.empty(units),
    )


@allocating_helper
def _measure(
    sketch: Sketch,
    receiver: Receiver,
    listed: Listed,
    direction: Complexes | None,
    power: Floats,
    out: Survey,
) -> None:
    """Fill in the signal, the interference, the combiner and the disturbance."""
    scale_by_unit(listed.gain, power, out.signal)
    probes = 1 if direction is None else sketch.probes  # a constant lets the loops over it vanish
    interference(sketch, receiver, listed, probes, power, out.interference)
    if direction is None:
        for k in range(len(out.disturbance)):
            out.disturbance[k] = receiver.noise + out.interference[k]
    else:
        work = workspace(direction)
        combine(out.interference, direction, receiver.noise, work, out.disturbance, out.combiner)


@allocating_helper
def _find_harm(
    sketch: Sketch, receiver: Receiver, listed: Listed, direction: Complexes | None, out: Survey
) -> None:
    """A pair's price falls on each probe with that probe's weight in its combiner."""
    if direction is None:
        harm_done(sketch, receiver, listed, 1, out.price, out.harm)
    else:
        by_probe = np.empty(len(out.combiner))
        scale_by_unit(out.combiner, out.price, by_probe)
        harm_done(sketch, receiver, listed, sketch.probes, by_probe, out.harm)


@helper
def _sum_rates(receiver: Receiver, listed: Listed, survey: Survey, users: Users) -> None:
    """rate = rate_per_nat sum of ln(1 + min(SINR / gap, top)). It overwrites the prices."""
    ratio, top = survey.price, receiver.top_sinr
    for k in range(len(ratio)):
        sinr = survey.signal[k] / (receiver.gap * survey.disturbance[k])
        ratio[k] = 1 + (sinr if sinr < top else top)
    for user in range(len(users.rate)):
        own, nats = (
            ratio[listed.size * listed.first[user] : listed.size * listed.first[user + 1]],
            0.0,
        )
        for first in range(0, len(own), _LOGS_AT_ONCE):
            nats += sum_of_logs(own[first : first + _LOGS_AT_ONCE])
        users.rate[user] = nats * users.rate_per_nat[user]


@allocating_helper
def _reweigh(goal: Goal, users: Users, sic: bool) -> None:
    """Move each weight towards the goal's slope: PI controllers on its logarithm.

    Set to the slope at once, a weight would overshoot wherever the goal curves sharply.
    """
    wanted, summed, served = log_slopes(users.rate, goal.weights, goal.alpha), 0.0, 0
    for rate in users.rate:
        summed, served = summed + rate, served + (rate > 0.0)
    for user, rate in enumerate(users.rate):
        if rate > 0.0:
            _follow_slope(users, user, wanted[user], goal.alpha)
            target = summed / served if goal.common else goal.min_rate[user]
            _follow_target(users, user, target, min(goal.shortfall_weight, HIGHEST_PRICE - 1), sic)


@helper
def _follow_slope(users: Users, user: int, wanted: float, alpha: float) -> None:
    error = _clip((wanted - users.level[user]) / alpha, -1.0, 1.0) if alpha else 0.0
    level = users.level[user] + min(_INTEGRAL, alpha) * error
    users.level[user] = level = _clip(level, _LOWEST_LEVEL, _HIGHEST_LEVEL)
    users.slope[user] = np.exp(level + _clip(alpha - _INTEGRAL, 0.0, PROPORTIONAL) * error)


@helper
def _follow_target(users: Users, user: int, target: float, most_price: float, sic: bool) -> None:
    rate, highest = users.rate[user], np.log1p(most_price / users.slope[user])
    lack = max(1 - rate / target, -1.0) if target else -1.0
    collapse = max(np.log(_COLLAPSING * target / rate), 0.0) if target and not sic else 0.0
    users.boost[user] = _clip(users.boost[user] + _INTEGRAL * lack, 0.0, highest)
    boost = min(max(users.boost[user] + PROPORTIONAL * lack, 0.0) + collapse, highest)
    users.weight[user] = users.slope[user] * np.exp(boost)


@helper
def _update_multipliers(receiver: Receiver, survey: Survey, multiplier: Floats) -> None:
    """multiplier *= (top / SINR)^(1/8), up to 1"""
    for k in range(len(multiplier) if receiver.top_sinr < np.inf else 0):
        room = receiver.top_sinr * receiver.gap * survey.disturbance[k] / survey.signal[k]
        grown = multiplier[k] * np.sqrt(np.sqrt(np.sqrt(room)))
        multiplier[k] = _clip(grown, LEAST_MULTIPLIER, 1.0)


@helper
def _price_interference(
    receiver: Receiver, listed: Listed, users: Users, multiplier: Floats, out: Survey
) -> None:
    """price = weight rate_per_nat s / ((s + gap d) d), and worth = sum of price d over a unit."""
    signal, disturbance, price = out.signal, out.disturbance, out.price
    size, gap, top = listed.size, receiver.gap, receiver.top_sinr
    for user in range(len(users.rate)):
        per_nat = users.weight[user] * users.rate_per_nat[user]
        low, high = np.uint64(size * listed.first[user]), np.uint64(size * listed.first[user + 1])
        for k in range(low, high):
            price[k] = per_nat * signal[k] / ((signal[k] + gap * disturbance[k]) * disturbance[k])
    for k in range(len(price) if top < np.inf else 0):
        price[k] *= min(multiplier[k] * np.sqrt(top * gap * disturbance[k] / signal[k]), 1.0)
    if size == 1:  # apart, so that it vectorises
        for k in range(len(price)):
            out.worth[k] = price[k] * disturbance[k]
    else:
        for unit in range(len(out.worth)):
            out.worth[unit] = inner(price[size * unit :][:size], disturbance[size * unit :])


@allocating_helper
def _spend_budgets(listed: Listed, users: Users, survey: Survey) -> Floats:
    power, prices = np.empty(len(listed.units)), users.budget_price
    for user, budget in enumerate(users.budget):
        own = slice(listed.first[user], listed.first[user + 1])
        if own.stop > own.start:
            worth, harm = survey.worth[own], survey.harm[own]
            prices[user] = spend(worth, harm, budget, prices[user], power[own], 1e-4)
    for k in range(len(power)):
        power[k] = power[k] if power[k] > LEAST_POWER else LEAST_POWER
    return power


@helper
def _goes_on(before: Floats, ahead: Floats, after: Floats) -> bool:
    """Whether a step from `ahead` kept the direction that momentum took from `before`."""
    agreement = 0.0
    for k in range(len(after)):
        agreement += (after[k] - ahead[k]) * (after[k] - before[k]) / after[k]
    return agreement >= 0


@helper
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
