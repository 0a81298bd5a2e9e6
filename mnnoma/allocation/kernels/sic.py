"""The SIC receiver on the sketch: the interference on each pair, and the harm that each unit does.

The users of a numerology share their rows, so SIC is a running sum over the decoding order:

    interference = (1 - residual) x later users + residual x all others + Doppler-induced ICI

The harm is the same sum transposed. Arrays run over the *listed* units and their pairs.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.sketch import (
    LEAST_FACTOR,
    Sketch,
    add_harm,
    add_leakage,
    zeros_over_rows,
)
from mnnoma.allocation.kernels.vectors import add_to
from mnnoma.model.arrays import Floats, Ints, Mask, Singles
from mnnoma.model.coupling_kernels import DOPPLER, LEAKAGE
from mnnoma.model.jit import allocating_helper, helper


class Receiver(NamedTuple):
    order: Ints
    residual: float  # 1 without SIC
    noise: float  # relative to the largest gain
    gap: float
    top_sinr: float  # over the gap, at the cap
    leaks: Mask  # (user,): whether its leakage reaches anybody
    uncancellable: bool  # whether any interference outlasts the decoding of its source


class Listed(NamedTuple):
    """Some units, sorted, with what the loops need of their pairs laid out in a row."""

    units: Ints
    first: Ints  # (user + 1,)
    size: int  # pairs a unit
    gain: Floats  # (pair,)
    row: Ints  # (pair,)
    cell: Ints  # (pair,)


@allocating_helper
def interference(
    sketch: Sketch, receiver: Receiver, listed: Listed, power: Floats, signal: Floats, out: Floats
) -> None:
    """Write the interference (pair,), given the power (unit,) and received signal (pair,)."""
    leaked, doppler = zeros_over_rows(sketch), zeros_over_rows(sketch)
    signals, cancelled = np.zeros(len(leaked)), 1 - receiver.residual
    for user in receiver.order[::-1]:
        own = slice(listed.first[user], listed.first[user + 1])
        if receiver.leaks[user]:
            add_leakage(sketch, LEAKAGE, user, listed.units[own], power[own], leaked)
        if sketch.moving[user]:
            add_leakage(sketch, DOPPLER, user, listed.units[own], power[own], doppler)
        for k in range(np.uint64(listed.size * own.start), np.uint64(listed.size * own.stop)):
            row, cell = np.uint64(listed.row[k]), np.uint64(listed.cell[k])
            out[k] = cancelled * (signals[row] + leaked[row] + leaked[cell])
            signals[row] += signal[k]
    for k in range(len(out) if receiver.uncancellable else 0):
        row, cell = np.uint64(listed.row[k]), np.uint64(listed.cell[k])
        others = max(signals[row] - signal[k], 0.0) + leaked[row] + leaked[cell]
        out[k] += receiver.residual * others + doppler[row] + doppler[cell]


@allocating_helper
def harm_done(
    sketch: Sketch, receiver: Receiver, listed: Listed, price: Floats, out: Floats
) -> None:
    """Write the weighted rate that the others lose for each unit of power (unit,).

    The interference `price` (pair,) is what a pair loses for each unit of interference.
    """
    of_victims, of_all = zeros_over_rows(sketch), zeros_over_rows(sketch)
    of_signals, residual = np.zeros(len(of_all)), receiver.residual  # in float64, and without cells
    if receiver.uncancellable:
        for k in range(len(price)):
            _add_price(listed, k, price[k], of_all)
            of_signals[np.uint64(listed.row[k])] += residual * price[k]
        add_to(of_victims, residual, of_all)
    for user in receiver.order:
        own = slice(listed.first[user], listed.first[user + 1])
        for unit in range(np.uint64(own.start), np.uint64(own.stop)):
            harm, first = 0.0, np.uint64(listed.size) * unit
            for k in range(first, first + np.uint64(listed.size)):
                row = np.uint64(listed.row[k])
                harm += listed.gain[k] * max(of_signals[row] - residual * price[k], 0.0)
                of_signals[row] += (1 - residual) * price[k]
                _add_price(listed, k, (1 - residual) * price[k], of_victims)
            out[unit] = harm
        if receiver.leaks[user]:
            add_harm(sketch, LEAKAGE, user, listed.units[own], of_victims, out[own])
        if sketch.moving[user]:
            add_harm(sketch, DOPPLER, user, listed.units[own], of_all, out[own])


@helper
def _add_price(listed: Listed, pair: int, price: float, out: Singles) -> None:
    counted = price if price > LEAST_FACTOR else 0.0
    out[np.uint64(listed.row[pair])] += counted
    out[np.uint64(listed.cell[pair])] += counted
