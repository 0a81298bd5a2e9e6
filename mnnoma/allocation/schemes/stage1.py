"""The schemes `stage1` and `iwf_greedy`: greedy assignment (Algorithm 1 of the paper)."""

from collections.abc import Callable

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.waterfilling import Filling, waterfill_in_turn
from mnnoma.allocation.result import Allocation
from mnnoma.model.arrays import Floats, Ints, Mask

RemovalCost = Callable[[Link, Filling, Ints], Floats]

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
    """Algorithm 1: water-fill, and forbid one unit at a time until no subcarrier is overloaded."""
    allowed = np.ones_like(link.usable) if allowed is None else allowed.copy()
    refill = _sharing_waterfill(link)
    filling = refill(allowed, None)
    while (crowded := link.units.most_overloaded(filling.power, link.limit)).size:
        allowed[crowded[removal_cost(link, filling, crowded).argmin()]] = False
        filling = refill(allowed, filling)
    return filling


def sum_rate_lost(link: Link, filling: Filling, units: Ints) -> Floats:
    """The paper's R^-: a unit's own rate, less the relief that its removal gives the others."""
    return link.removal_loss(filling.power, filling.leaked.astype(float), link.order, units)


def power_lost(link: Link, filling: Filling, units: Ints) -> Floats:
    """The benchmark's cost: the unit's power."""
    return filling.power[units]


def _sharing_waterfill(link: Link) -> Callable[[Mask, Filling | None], Filling]:
    history: list[bytes] = []

    def refill(allowed: Mask, start: Filling | None) -> Filling:
        if len(history) == _SHARED_FILLINGS:
            return waterfill_in_turn(link, allowed, start)
        history.append(np.packbits(allowed).tobytes())
        return link.once(tuple(history), lambda: waterfill_in_turn(link, allowed, start))

    return refill
