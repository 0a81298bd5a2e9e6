"""Algorithm 1 with several removals at a time, for channels that need thousands of them.

A round removes a small share of the excess load. It takes at most one unit from a base subcarrier
and few from one user, since a removal changes the costs of those nearest to it.

Under a cap, a user who loses a unit cannot put that power on its other units, and so crowds another
subcarrier. A round therefore also closes every full subcarrier to the users who are not yet on it.
"""

import numpy as np

from mnnoma.allocation.greedy.removal import RemovalCost
from mnnoma.allocation.greedy.settling import excess_load, settled_if_within_limit
from mnnoma.allocation.link import Link
from mnnoma.allocation.power.waterfilling import Filling, waterfill_in_turn
from mnnoma.model.arrays import Ints, Mask

_SHORT_FILLING = 7  # iterations between rounds: the next round only needs the powers roughly
_SHARE_A_ROUND = 0.06  # of the excess load and of a user's units; it costs under 1% of the rate
_FEWEST_A_ROUND = 1 / 64  # of the band, so that the last rounds are few


def remove_in_batches(link: Link, removal_cost: RemovalCost, filling: Filling) -> Filling:
    """A filling within the limit U."""
    while (crowded := link.units.most_overloaded(filling.power, link.limit)).size:
        cheapest_first = crowded[np.argsort(removal_cost(link, filling, crowded), kind="stable")]
        allowed = filling.without(_batch(link, filling, cheapest_first))
        if crowds_others(link):
            allowed &= ~_without_room(link, filling)
        filling = waterfill_in_turn(link, allowed, filling, most_iterations=_SHORT_FILLING)
        filling = settled_if_within_limit(link, filling)
    return filling


def crowds_others(link: Link) -> bool:
    """Whether a cap makes each removal call for several more.

    Resource blocks are too few for that to cost much time, and closing them costs 1% of the rate.
    """
    return link.cap < np.inf and link.units.size == 1


def _without_room(link: Link, filling: Filling) -> Mask:
    """The silent units that count on a full base subcarrier."""
    full = link.units.load(filling.power) >= link.limit
    return (filling.power == 0) & (link.units.count_covered(full) > 0)


def _batch(link: Link, filling: Filling, cheapest_first: Ints) -> list[int]:
    units, batch, touched = link.units, [], set[int]()
    wanted = max(_SHARE_A_ROUND * excess_load(link, filling), _FEWEST_A_ROUND * units.band.used)
    spare = np.maximum(_SHARE_A_ROUND * units.held(filling.power), 1).astype(int)
    for unit in cheapest_first.tolist():
        bases, user = units.covered[units.spot[unit]], units.user[unit]
        if spare[user] and touched.isdisjoint(bases):
            batch.append(unit)
            spare[user] -= 1
            touched.update(bases)
            if len(batch) >= wanted:
                break
    return batch
