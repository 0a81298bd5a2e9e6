"""How far, and how boldly, Algorithm 1's water-filling iterates."""

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.waterfilling import MOST_ITERATIONS, Filling, waterfill_in_turn
from mnnoma.model.arrays import Mask

_FEW_UNITS = 400  # up to which no shortcut saves time worth having, and one unit matters more
_FEW_USERS = 2  # allowed on any one subcarrier, as in fixed bands: then none is needed either
# While a subcarrier is overloaded, the powers only have to show which unit is the cheapest. This
# halves the iterations, and moves the mean rates by under 0.1%.
_ROUGH_TOLERANCE = 2e-3
_OVER_RELAXATION = 1.5  # saves 40% of the iterations; from 1.7 on, IWF settles less often
# Users at a cap can outbid one another for ever, so more iterations would be in vain.
_FIRST_AT_A_CAP, _LATER_AT_A_CAP = 30, 5
# There, IWF goes on only while this many iterations shrink the largest move to this share. Any
# slower, it would not settle within its limit.
_LOOK_AT_A_CAP, _SETTLING = 14, 0.8


def fill(link: Link, allowed: Mask, start: Filling | None) -> Filling:
    """IWF, only roughly while a subcarrier is overloaded."""
    if link.units.load(allowed).max() <= _FEW_USERS or (_is_small(link) and link.cap == np.inf):
        return waterfill_in_turn(link, allowed, start)
    most = MOST_ITERATIONS
    if link.cap < np.inf:
        most = _FIRST_AT_A_CAP if start is None else _LATER_AT_A_CAP
    rough = waterfill_in_turn(link, allowed, start, _ROUGH_TOLERANCE, most, _over_relaxation(link))
    return settled_if_within_limit(link, rough)


def settled_if_within_limit(link: Link, filling: Filling) -> Filling:
    """Take a rough filling to the full tolerance, unless a subcarrier is or becomes overloaded."""
    if filling.settled or excess_load(link, filling):
        return filling
    if link.cap < np.inf:
        return _settled_at_a_cap(link, filling)
    return waterfill_in_turn(link, filling.allowed, filling, over_relaxation=_over_relaxation(link))


def excess_load(link: Link, filling: Filling) -> float:
    """The load beyond the limit U, in narrowest units."""
    return np.maximum(link.units.load(filling.power) - link.limit, 0).sum() / link.units.size


def _settled_at_a_cap(link: Link, filling: Filling) -> Filling:
    for _ in range(MOST_ITERATIONS // _LOOK_AT_A_CAP):
        further = waterfill_in_turn(link, filling.allowed, filling, most_iterations=_LOOK_AT_A_CAP)
        if further.moved > _SETTLING * filling.moved and not _is_small(link):
            break
        filling = further
        if filling.settled or excess_load(link, filling):
            break
    return filling


def _over_relaxation(link: Link) -> float:
    """With resource blocks, several antennas or a cap, IWF would swing."""
    plain = link.units.size == 1 and link.antennas == 1 and link.cap == np.inf
    return _OVER_RELAXATION if plain and not _is_small(link) else 1.0


def _is_small(link: Link) -> bool:
    return len(link.usable) * link.probes <= _FEW_UNITS
