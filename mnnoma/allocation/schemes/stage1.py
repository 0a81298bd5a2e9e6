"""Stage 1: greedy subcarrier assignment (Algorithm 1 of the paper)."""

from collections.abc import Callable

import numpy as np

from mnnoma.allocation.columns import removal_loss
from mnnoma.allocation.power.waterfilling import Filling, waterfill_in_turn
from mnnoma.model.arrays import Floats, Ints, Mask
from mnnoma.model.rates import audibility, checked_order, pair_interference, rate_per_nat
from mnnoma.model.scenario import Scenario

RemovalCost = Callable[[Scenario, Filling, Ints], Floats]

# Schemes agree on their first IWF and often on the next few, so those are kept for one another.
_SHARED_FILLINGS = 16


def assign_subcarriers(
    scenario: Scenario, removal_cost: RemovalCost, allowed: Mask | None = None
) -> Filling:
    """Algorithm 1: water-fill, and forbid one pair at a time until no subcarrier is overloaded."""
    grid, limit = scenario._grid, scenario.settings.users_per_subcarrier
    allowed = np.ones(grid.user.size, dtype=bool) if allowed is None else allowed.copy()
    refill = _sharing_waterfill(scenario)
    filling = refill(allowed, None)
    while (crowded := grid.most_overloaded(filling.power, limit)).size:
        allowed[crowded[removal_cost(scenario, filling, crowded).argmin()]] = False
        filling = refill(allowed, filling)
    return filling


def sum_rate_lost(scenario: Scenario, filling: Filling, pairs: Ints) -> Floats:
    """The paper's R^-: a pair's own rate, less the relief that its removal gives the others."""
    heard = audibility(scenario, checked_order(scenario))
    power, leaked = filling.power, filling.leaked.astype(float)
    disturbance = scenario.noise + pair_interference(scenario, power, heard, leaked)
    return removal_loss(scenario, power, disturbance, heard, rate_per_nat(scenario), pairs)


def power_lost(scenario: Scenario, filling: Filling, pairs: Ints) -> Floats:
    """The benchmark's cost: the pair's power."""
    return filling.power[pairs]


def _sharing_waterfill(scenario: Scenario) -> Callable[[Mask, Filling | None], Filling]:
    history: list[bytes] = []

    def refill(allowed: Mask, start: Filling | None) -> Filling:
        if len(history) == _SHARED_FILLINGS:
            return waterfill_in_turn(scenario, allowed, start)
        history.append(np.packbits(allowed).tobytes())
        return scenario._once(tuple(history), lambda: waterfill_in_turn(scenario, allowed, start))

    return refill
