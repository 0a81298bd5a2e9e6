"""The water-filling within Algorithm 1's loop, with its shortcuts."""

from functools import partial

import numpy as np

from mnnoma.allocation.greedy.batches import crowds_others, remove_in_batches
from mnnoma.allocation.greedy.removal import RemovalCost
from mnnoma.allocation.greedy.settling import excess_load, fill
from mnnoma.allocation.link import Link
from mnnoma.allocation.power.waterfilling import Filling
from mnnoma.model.arrays import Mask

MOST_REMOVALS = 400  # one at a time; the paper's channels need under 70
_WORTH_A_LOOK = 100  # the first excess load from which batch removal counts the removals needed
# Both counts shrink by what a removal costs: the square of the antennas, and this under a cap.
_COST_OF_A_CAP = 8
_SHARED_FILLINGS = 16  # schemes seldom agree on more, and each takes memory


class Refiller:
    """IWF from the last filling of one run of Algorithm 1.

    Schemes agree on their first filling and often on the next few, so they share those. Where the
    run would need more than a few hundred removals, batch removal ends it.
    """

    def __init__(self, link: Link, removal_cost: RemovalCost) -> None:
        self._link, self._removal_cost = link, removal_cost
        self._history: list[bytes] = []

    def __call__(self, allowed: Mask, start: Filling | None) -> Filling:
        link = self._link
        cost = link.probes * (_COST_OF_A_CAP if crowds_others(link) else 1)
        self._history.append(np.packbits(allowed).tobytes())
        filled = partial(fill, link, allowed, start)
        shared = len(self._history) <= _SHARED_FILLINGS
        filling = link.once(tuple(self._history), filled) if shared else filled()
        if len(self._history) > MOST_REMOVALS / cost:
            return remove_in_batches(link, self._removal_cost, filling)
        if start is None and excess_load(link, filling) >= _WORTH_A_LOOK / cost:
            batched = remove_in_batches(link, self._removal_cost, filling)
            if np.count_nonzero(allowed & ~batched.allowed) > MOST_REMOVALS / cost:
                return batched
        return filling
