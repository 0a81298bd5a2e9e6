"""The schemes `stage1` and `iwf_greedy`: greedy assignment (Algorithm 1 of the paper)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.waterfilling import MOST_SWEEPS, Filling, waterfill_in_turn
from mnnoma.allocation.result import Allocation
from mnnoma.model.arrays import Floats, Ints, Mask

RemovalCost = Callable[[Link, Filling, Ints], Floats]

MOST_REMOVALS = 400  # one at a time
_WORTH_A_LOOK = 100  # the first excess load from which a hasty run estimates the removals
_SHORT_FILLING = 7  # sweeps
_SHARE_A_ROUND = 0.06
_FEWEST_A_ROUND = 1 / 64  # of the band
# Schemes agree on their first IWF and often on the next few, so those are kept for one another.
_SHARED_FILLINGS = 16


def stage1(link: Link) -> Allocation:
    filling = link.once("stage1", lambda: assign_subcarriers(link, sum_rate_lost))
    return Allocation(filling.power, link.order, filling.sweeps, filling.settled)


def iwf_greedy(link: Link) -> Allocation:
    filling = assign_subcarriers(link, power_lost)
    return Allocation(filling.power, link.order, filling.sweeps, filling.settled)


def assign_subcarriers(
    link: Link, removal_cost: RemovalCost, allowed: Mask | None = None
) -> Filling:
    """Algorithm 1: water-fill, and forbid one unit at a time until no subcarrier is overloaded.

    Where that would take more than a few hundred removals, `_in_haste` does it.
    """
    allowed = np.ones_like(link.usable) if allowed is None else allowed.copy()
    refill = _sharing_waterfill(link)
    filling = refill(allowed, None)
    if _excess(link, filling) >= _WORTH_A_LOOK:
        hasty, removals = _in_haste(link, removal_cost, allowed.copy(), filling)
        if removals > MOST_REMOVALS:
            return hasty
    for _ in range(MOST_REMOVALS):
        if not (crowded := link.units.most_overloaded(filling.power, link.limit)).size:
            return filling
        allowed[crowded[removal_cost(link, filling, crowded).argmin()]] = False
        filling = refill(allowed, filling)
    return _in_haste(link, removal_cost, allowed, filling)[0]


def _in_haste(
    link: Link, removal_cost: RemovalCost, allowed: Mask, filling: Filling
) -> tuple[Filling, int]:
    """Algorithm 1 with several removals at a time, and short fillings between. Counts them too.

    A round removes a small share of the excess load. It takes at most one unit from a base
    subcarrier and few from one user, since a removal changes the costs of those nearest to it.
    """
    units, removals = link.units, 0
    fewest = _FEWEST_A_ROUND * units.band.used
    while (crowded := units.most_overloaded(filling.power, link.limit)).size:
        wanted = max(_SHARE_A_ROUND * _excess(link, filling), fewest)
        held = units.held(filling.power)
        spare, touched = np.maximum(_SHARE_A_ROUND * held, 1).astype(int), set[int]()
        cheapest_first = np.argsort(removal_cost(link, filling, crowded), kind="stable")
        for unit in crowded[cheapest_first].tolist():
            bases, user = units.covered[units.spot[unit]], units.user[unit]
            if spare[user] and touched.isdisjoint(bases):
                allowed[unit], spare[user] = False, spare[user] - 1
                removals, wanted = removals + 1, wanted - 1
                touched.update(bases)
                if wanted <= 0:
                    break
        filling = waterfill_in_turn(link, allowed, filling, most_sweeps=_SHORT_FILLING)
        if not _excess(link, filling):
            filling = waterfill_in_turn(link, allowed, filling)
    return filling, removals


def _excess(link: Link, filling: Filling) -> float:
    """The load beyond the limit U, in narrowest units."""
    return (link.units.load(filling.power) - link.limit).clip(0).sum() / link.units.size


def sum_rate_lost(link: Link, filling: Filling, units: Ints) -> Floats:
    """The paper's R^-: a unit's own rate, less the relief that its removal gives the others."""
    return link.removal_loss(filling.power, filling.leaked.astype(float), link.order, units)


def power_lost(link: Link, filling: Filling, units: Ints) -> Floats:
    """The benchmark's cost: the unit's power."""
    return filling.power[units]


def _sharing_waterfill(link: Link) -> Callable[[Mask, Filling | None], Filling]:
    history: list[bytes] = []

    def refill(allowed: Mask, start: Filling | None) -> Filling:
        # Users at the cap can outbid one another for ever, and then more sweeps are in vain.
        in_vain = start is not None and not start.settled and link.cap < np.inf
        sweeps = _SHORT_FILLING if in_vain else MOST_SWEEPS
        fill = partial(waterfill_in_turn, link, allowed, start, most_sweeps=sweeps)
        if len(history) == _SHARED_FILLINGS:
            return fill()
        history.append(np.packbits(allowed).tobytes())
        return link.once(tuple(history), fill)

    return refill
