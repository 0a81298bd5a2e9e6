"""A unit for every user, where one user without a rate would make the objective 0."""

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.allocation.search.rounding import exchange
from mnnoma.model.arrays import Floats, Mask

_DUST = 1e-9  # of both the budget and the noise: a power that is as good as none


def serve_everyone(link: Link, power: Floats) -> Floats:
    """Find units for the users who have none, if need be in the place of others' cheapest."""
    if not (unserved := _unserved(link, power)).any():
        return power
    allowed = (power > 0) | unserved[link.units.user]
    goal = Goal.of(link)._replace(shortfall_weight=0.0)
    exchanged = exchange(Relaxation(link, link.order, goal, allowed, power), 0)
    return serve_the_rest(link, exchanged.within_budgets(), link.usable)


def serve_the_rest(link: Link, power: Floats, allowed: Mask) -> Floats:
    """Give each unserved user its strongest allowed unit that leaves no other user without one.

    A relaxation can let a user fade out again. This cannot fail in that way, but ignores the cost.
    """
    units, unserved = link.units, _unserved(link, power)
    power = np.where(unserved[units.user], 0.0, power)
    wanted = np.flatnonzero(unserved[units.user] & allowed)
    widest_first = np.lexsort((-link.gain[wanted].mean(axis=1), -units.width[units.spot[wanted]]))
    for unit in wanted[widest_first]:
        user = units.user[unit]
        if unserved[user] and (changed := _with_room_for(link, power, unit)) is not None:
            power, unserved[user] = changed, False
    return power


def _with_room_for(link: Link, power: Floats, unit: int) -> Floats | None:
    units, power = link.units, power.copy()
    power[unit] = link.budgets[units.user[unit]]
    while (crowded := units.most_overloaded(power, link.limit)).size:
        held = units.held(power)[units.user[crowded]]
        if held.max() == 1:
            return None
        power[crowded[held.argmax()]] = 0.0
    return power


def _unserved(link: Link, power: Floats) -> Mask:
    spent = link.units.sum_by_user(power) / link.budgets
    received = link.units.sum_by_user(power * link.gain.max(axis=1)) / link.noise
    return (np.maximum(spent, received) < _DUST) & (link.weights > 0)
