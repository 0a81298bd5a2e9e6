"""The steps of the relaxation. `search/relaxation.py` gives the method."""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.columns import log_of_product
from mnnoma.allocation.kernels.native import spend, with_momentum
from mnnoma.allocation.kernels.prices import log_slopes
from mnnoma.allocation.kernels.sketch import Listed, Receiver, Sketch, harm_done, listen
from mnnoma.allocation.power.goal import Goal
from mnnoma.model.arrays import Floats
from mnnoma.model.jit import helper, kernel

LEAST_POWER = 1e-15  # far from float32's subnormal numbers, even after a small coupling
_HIGHEST_BOOST = 300.0  # of a user's weight under a hard floor or max-min
_WIDEST_LEVEL = 12.0
# Without SIC, a user who falls behind is silenced within a few steps. So below this share of its
# target rate, its weight rises at once. That gains 1.5% there, and costs 0.3% under SIC.
_COLLAPSING = 0.7
LEAST_KEENNESS = 1e-6  # see `power/capped.py`
_INTEGRAL, PROPORTIONAL = 0.1, 0.4  # log weight per relative error of a rate: summed, and at once


class Users(NamedTuple):
    """One value a user. Those from `rate` on change as the relaxation climbs."""

    rate_per_nat: Floats
    budget: Floats
    rate: Floats
    slope: Floats  # of the fair rate
    weight: Floats  # the slope, boosted while the user is under its floor
    level: Floats  # the slow part of ln(slope)
    boost: Floats  # the slow part of ln(weight / slope)
    price: Floats  # of the budget


class Survey(NamedTuple):
    """The listed pairs and units at given powers."""

    signal: Floats  # (pair,)
    disturbance: Floats  # (pair,): noise plus interference
    pain: Floats  # (pair,): the weighted rate lost for each unit of interference
    worth: Floats  # (unit,): the slope of its own weighted rate in ln(power)
    harm: Floats  # (unit,): the weighted rate that others lose for each unit of power


@helper
def _measure(
    sketch: Sketch, receiver: Receiver, listed: Listed, users: Users, power: Floats, out: Survey
) -> None:
    """Fill in the signal, the disturbance and the users' rates."""
    signal, disturbance, size, gain = out.signal, out.disturbance, listed.size, listed.gain
    ratio = out.pain  # as scratch
    if size == 1:
        for k in range(len(power)):
            signal[k] = gain[k] * power[k]
    else:
        for unit in range(len(power)):
            for k in range(np.uint64(size * unit), np.uint64(size * unit + size)):
                signal[k] = gain[k] * power[unit]
    listen(sketch, receiver, listed, power, signal, disturbance)
    gap, top = receiver.gap, receiver.top
    for k in range(len(ratio)):
        sinr = signal[k] / (gap * disturbance[k])
        ratio[k] = 1 + (sinr if sinr < top else top)
    for user in range(len(users.rate)):
        nats, last = 0.0, size * listed.first[user + 1]
        for low in range(size * listed.first[user], last, 64):
            nats += log_of_product(ratio, np.uint64(low), np.uint64(min(low + 64, last)))
        users.rate[user] = nats * users.rate_per_nat[user]


@helper
def _price(
    sketch: Sketch, receiver: Receiver, listed: Listed, users: Users, keen: Floats, out: Survey
) -> None:
    """Fill in the pain, the worth and the harm, at the users' weights."""
    signal, disturbance, pain, worth = out.signal, out.disturbance, out.pain, out.worth
    size, gap, top = listed.size, receiver.gap, receiver.top
    for user in range(len(users.rate)):
        per_nat = users.weight[user] * users.rate_per_nat[user]
        low, high = np.uint64(size * listed.first[user]), np.uint64(size * listed.first[user + 1])
        for k in range(low, high):
            pain[k] = per_nat * signal[k] / ((signal[k] + gap * disturbance[k]) * disturbance[k])
    for k in range(len(pain) if top < np.inf else 0):
        pain[k] *= min(keen[k] * np.sqrt(top * gap * disturbance[k] / signal[k]), 1.0)
    if size == 1:
        for k in range(len(pain)):
            worth[k] = pain[k] * disturbance[k]
    else:
        for unit in range(len(worth)):
            total = 0.0
            for k in range(np.uint64(size * unit), np.uint64(size * unit + size)):
                total += pain[k] * disturbance[k]
            worth[unit] = total
    harm_done(sketch, receiver, listed, pain, out.harm)


@helper
def _reweigh(goal: Goal, users: Users, sic: bool) -> None:
    """Move each weight towards the goal's slope: a PI controller on its logarithm.

    Set to the slope at once, a weight would overshoot wherever the goal curves sharply.
    """
    rate, level, boost, alpha = users.rate, users.level, users.boost, goal.alpha
    wanted = log_slopes(rate, goal.weights, alpha)
    mean = rate.sum() / max(np.count_nonzero(rate), 1)
    for i in range(len(rate)):
        if rate[i] == 0.0:
            continue
        error = min(max((wanted[i] - level[i]) / alpha, -1.0), 1.0) if alpha else 0.0
        level[i] = min(
            max(level[i] + min(_INTEGRAL, alpha) * error, -_WIDEST_LEVEL - 14), _WIDEST_LEVEL
        )
        users.slope[i] = np.exp(level[i] + min(PROPORTIONAL, max(alpha - _INTEGRAL, 0.0)) * error)
        target = mean if goal.common else goal.floor[i]
        lack = max(1 - rate[i] / target, -1.0) if target else -1.0
        most = min(goal.shortfall_weight, _HIGHEST_BOOST - 1)
        highest = np.log1p(most / users.slope[i])
        boost[i] = min(max(boost[i] + _INTEGRAL * lack, 0.0), highest)
        collapse = max(np.log(_COLLAPSING * target / rate[i]), 0.0) if target and not sic else 0.0
        boosted = min(max(boost[i] + PROPORTIONAL * lack, 0.0) + collapse, highest)
        users.weight[i] = users.slope[i] * np.exp(boosted)


@helper
def _blank(listed: Listed) -> Survey:
    pairs, units = len(listed.gain), len(listed.units)
    return Survey(
        np.empty(pairs), np.empty(pairs), np.empty(pairs), np.empty(units), np.empty(units)
    )


@kernel
def climb(
    sketch: Sketch,
    receiver: Receiver,
    listed: Listed,
    goal: Goal,
    users: Users,
    power: Floats,
    keen: Floats,
    steps: int,
) -> tuple[Floats, Survey]:
    """Take SCALE steps with momentum, and survey where they end. Updates `users` and `keen`."""
    survey, previous, streak = _blank(listed), power, 0
    for step in range(steps + 1):
        last = step == steps
        ahead = (
            power
            if last
            else with_momentum(power, previous, streak, listed.first, users.budget, LEAST_POWER)
        )
        _measure(sketch, receiver, listed, users, ahead, survey)
        if not last:
            _reweigh(goal, users, receiver.residual < 1.0)
            for k in range(len(keen) if receiver.top < np.inf else 0):
                room = receiver.top * receiver.gap * survey.disturbance[k] / survey.signal[k]
                keen[k] = min(max(keen[k] * np.sqrt(np.sqrt(np.sqrt(room))), LEAST_KEENNESS), 1.0)
        _price(sketch, receiver, listed, users, keen, survey)
        if last:
            break
        new = np.empty(len(power))
        for user, budget in enumerate(users.budget):
            own, guess = slice(listed.first[user], listed.first[user + 1]), users.price[user]
            if own.stop > own.start:
                users.price[user] = spend(
                    survey.worth[own], survey.harm[own], budget, guess, new[own], 1e-4
                )
        onward = 0.0
        for k in range(len(new)):
            new[k] = new[k] if new[k] > LEAST_POWER else LEAST_POWER
        for k in range(len(new)):
            onward += (new[k] - ahead[k]) * (new[k] - power[k]) / new[k]
        previous, power, streak = power, new, streak + 1 if onward >= 0 else 0
    return power, survey
