"""The water-filling within Algorithm 1's loop, with its two shortcuts."""

from functools import partial

import numpy as np

from mnnoma.allocation.greedy.batches import SHORT_FILLING, excess_load, remove_in_batches
from mnnoma.allocation.greedy.removal import RemovalCost
from mnnoma.allocation.link import Link
from mnnoma.allocation.power.waterfilling import MOST_ITERATIONS, Filling, waterfill_in_turn
from mnnoma.model.arrays import Mask

MOST_REMOVALS = 400  # one at a time; the paper's channels need under 70
_WORTH_A_LOOK = 100  # the first excess load from which batch removal counts the removals needed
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
        filling = self._shared(allowed, start)
        if len(self._history) > MOST_REMOVALS:
            return remove_in_batches(self._link, self._removal_cost, filling)
        if start is None and excess_load(self._link, filling) >= _WORTH_A_LOOK:
            batched = remove_in_batches(self._link, self._removal_cost, filling)
            if np.count_nonzero(allowed & ~batched.allowed) > MOST_REMOVALS:
                return batched
        return filling

    def _shared(self, allowed: Mask, start: Filling | None) -> Filling:
        # Users at the cap can outbid one another for ever, and then more iterations are in vain.
        in_vain = start is not None and not start.settled and self._link.cap < np.inf
        iterations = SHORT_FILLING if in_vain else MOST_ITERATIONS
        fill = partial(waterfill_in_turn, self._link, allowed, start, most_iterations=iterations)
        self._history.append(np.packbits(allowed).tobytes())
        if len(self._history) > _SHARED_FILLINGS:
            return fill()
        return self._link.once(tuple(self._history), fill)
