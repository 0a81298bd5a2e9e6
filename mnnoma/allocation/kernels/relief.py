"""The *relief* of a removal in Stage 1: the sum rate that the other units gain by it.

    relief = sum over the victims k of rate_per_nat[k] ln((1 + s_k / d'_k) / (1 + s_k / d_k))

s is the signal over the SNR gap, and d and d' the noise plus interference before and after.
With several antennas, both are behind their own MMSE combiners.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.column_store import ColumnStore, ensure_column, load_layer
from mnnoma.allocation.kernels.columns import Layout
from mnnoma.allocation.kernels.vectors import add_to, sum_of_logs
from mnnoma.model.arrays import Complexes, Floats, Ints
from mnnoma.model.coupling_kernels import DOPPLER, LEAKAGE, Factors
from mnnoma.model.jit import allocating_helper, helper, kernel
from mnnoma.model.mmse_kernels import combine, workspace


class Victims(NamedTuple):
    """The pairs with power, user by user."""

    first: Ints  # (user + 1,)
    unit: Ints  # (victim,)
    row: Ints  # (victim,)
    signal: Floats  # (victim,): s
    interference: Floats  # (victim x probe,)
    disturbance: Floats  # (victim,): d
    least: Floats  # (victim,): the d' at which the rate reaches its cap
    rate_per_nat: Floats  # (user,)
    noise: float


@kernel
def relief_of_removal(
    factors: Factors,
    layout: Layout,
    store: ColumnStore,
    victims: Victims,
    direction: Complexes | None,
    power: Floats,
    uncancelled: Floats,
    candidates: Ints,
) -> Floats:
    """The relief (candidate,) in bit/s/Hz. `uncancelled` is (victim's user, source's user)."""
    relief, column = np.zeros(len(candidates)), np.empty((2, len(store.column)))
    left, probed = np.empty(len(victims.row)), np.empty(len(victims.interference))
    for index, unit in enumerate(candidates):
        source = layout.user[unit]
        ensure_column(factors, layout, store, power, unit)
        _load_column(layout, store, unit, column)
        for user, per_nat in enumerate(victims.rate_per_nat):
            if uncancelled[user, source] > 0.0 or factors.leaks[DOPPLER, source, 0]:
                own = slice(victims.first[user], victims.first[user + 1])
                share, sent = uncancelled[user, source], power[unit]
                _without(victims, direction, own, column, share, sent, probed, left[own])
                relief[index] += per_nat * _nats_gained(victims, own, unit, left[own])
    return relief


@helper
def _load_column(layout: Layout, store: ColumnStore, unit: int, out: Floats) -> None:
    """Write a unit's stored column and its own signal to `out` (layer, row x probe)."""
    for layer in range(len(out)):
        load_layer(layout, store, layer, unit, out[layer])
    width = layout.size * layout.probes
    add_to(
        out[LEAKAGE, layout.probes * layout.row[unit] :], 1.0, layout.gain[width * unit :][:width]
    )


@allocating_helper
def _without(
    victims: Victims,
    direction: Complexes | None,
    own: slice,
    column: Floats,
    uncancelled: float,
    power: float,
    probed: Floats,
    out: Floats,
) -> None:
    """d' on one user's pairs, less power x (uncancelled x leakage + Doppler-induced ICI)."""
    probes = 1 if direction is None else direction.shape[1] ** 2
    before, rows = victims.interference[probes * own.start :], victims.row[own]
    for k in range(len(out)):
        for probe in range(probes):
            at, place = np.uint64(probes * rows[k] + probe), np.uint64(probes * k + probe)
            removed = uncancelled * column[LEAKAGE, at] + column[DOPPLER, at]
            probed[place] = before[place] - power * removed
    if direction is None:
        for k in range(len(out)):
            out[k] = victims.noise + probed[k]
    else:
        combine(probed, direction[own], victims.noise, workspace(direction), out, out[:0])


@helper
def _nats_gained(victims: Victims, own: slice, removed: int, left: Floats) -> float:
    """What one user's other units gain at the disturbance `left`, which this overwrites."""
    signal, before, least = victims.signal[own], victims.disturbance[own], victims.least[own]
    unit = victims.unit[own]
    for k in range(len(left)):
        after = left[k] if left[k] > least[k] else least[k]
        ratio = (after + signal[k]) * before[k] / ((before[k] + signal[k]) * after)
        left[k] = 1.0 if unit[k] == removed else ratio
    return sum_of_logs(left)
