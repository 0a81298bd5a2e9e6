"""The schemes `stage1` and `iwf_greedy`: greedy assignment (Algorithm 1 of the paper)."""

from mnnoma.allocation.greedy.refilling import Refiller
from mnnoma.allocation.greedy.removal import RemovalCost, power_lost, sum_rate_lost
from mnnoma.allocation.link import Link
from mnnoma.allocation.power.waterfilling import Filling
from mnnoma.allocation.result import Allocation
from mnnoma.model.arrays import Mask


def stage1(link: Link) -> Allocation:
    filling = link.once("stage1", lambda: assign_subcarriers(link, sum_rate_lost, link.usable))
    return Allocation(filling.power, link.order, filling.iterations, filling.settled)


def iwf_greedy(link: Link) -> Allocation:
    filling = assign_subcarriers(link, power_lost, link.usable)
    return Allocation(filling.power, link.order, filling.iterations, filling.settled)


def assign_subcarriers(link: Link, removal_cost: RemovalCost, allowed: Mask) -> Filling:
    """Algorithm 1: water-fill, and forbid one unit at a time until no subcarrier is overloaded."""
    refill = Refiller(link, removal_cost)
    filling = refill(allowed, None)
    while (crowded := link.units.most_overloaded(filling.power, link.limit)).size:
        cheapest = crowded[removal_cost(link, filling, crowded).argmin()]
        filling = refill(filling.without(cheapest), filling)
    return filling
