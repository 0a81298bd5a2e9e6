"""The leakage columns that the iterations read, kept in float32 within a fixed amount of memory."""

import threading

import numpy as np

from mnnoma.allocation.kernels.columns import ColumnStore, relief_of_removal
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.limits import COLUMN_STORE_BYTES
from mnnoma.model.scenario import Scenario


def column_store(scenario: Scenario) -> ColumnStore:
    """The channel's store, one a thread. What it holds changes speed, never a result."""

    def empty_store() -> ColumnStore:
        grid = scenario._grid
        heights = (scenario._coupling.factors.terms > 0) * grid.sizes
        place = np.pad(heights.cumsum(axis=1), ((0, 0), (1, 0)))
        length = place[grid.numerology, -1]
        share = min(1, COLUMN_STORE_BYTES / max(4 * length @ grid.fft_sizes, 1))
        slots = np.maximum((share * grid.fft_sizes).astype(np.int64), 8)
        values = np.empty(slots @ length + 16, np.float32)
        return ColumnStore(
            values=values[-values.ctypes.data % 64 // 4 :],  # no load straddles two cache lines
            place=place,
            first_value=np.concatenate([[0], np.cumsum(slots * length)]),
            first_slot=np.concatenate([[0], np.cumsum(slots)]),
            slot=np.full(grid.user.size, -1),
            holder=np.full(slots.sum(), -1),
            cursor=np.zeros(scenario.users, dtype=np.int64),
        )

    return scenario._once_a_channel(("columns", threading.get_ident()), empty_store)


def removal_loss(
    scenario: Scenario,
    power: Floats,
    disturbance: Floats,
    heard: Floats,
    worth_per_nat: Floats,
    pairs: Ints,
) -> Floats:
    """The weighted sum rate lost if one of `pairs` falls silent: its own, less the others' relief.

    `disturbance` is the noise plus interference on each pair, and `worth_per_nat` is per user.
    """
    factors, gain = scenario._coupling.factors, scenario._coupling.gain
    own = np.log1p(gain[pairs] * power[pairs] / disturbance[pairs])
    relief = relief_of_removal(
        factors, column_store(scenario), gain, power, disturbance, heard, worth_per_nat, pairs
    )
    return own * worth_per_nat[scenario._grid.user[pairs]] - relief
