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
from mnnoma.model.arrays import Floats, Ints, Singles
from mnnoma.model.coupling_kernels import DOPPLER
from mnnoma.model.jit import allocating_helper, helper

Index = np.uint64  # unsigned, which spares the check for a negative index


class Receiver(NamedTuple):
    order: Ints
    residual: float  # 1 without SIC
    noise: float  # relative to the largest gain
    gap: float
    top_sinr: float  # over the gap, at the cap
    reach: Ints  # (layer, user, 2): the range of numerologies in which it has victims
    uncancellable: bool  # whether any interference outlasts the decoding of its source


class Listed(NamedTuple):
    """Some units, sorted, with what the loops need of their pairs laid out in a row."""

    units: Ints
    first: Ints  # (user + 1,)
    size: int  # pairs a unit
    gain: Floats  # (pair,)
    probed_gain: Floats  # (pair x probe,)
    row: Ints  # (pair,)
    cell: Ints  # (pair,)


@allocating_helper
def interference(
    sketch: Sketch, receiver: Receiver, listed: Listed, probes: int, power: Floats, out: Floats
) -> None:
    """Write the interference (pair x probe,), given the power (unit,)."""
    leaked, doppler = zeros_over_rows(sketch), zeros_over_rows(sketch)
    signals, cancelled = np.zeros(len(leaked)), 1 - receiver.residual
    signal = np.empty(len(out))
    scale_by_unit(listed.probed_gain, power, signal)
    for user in receiver.order[::-1]:
        own = slice(listed.first[user], listed.first[user + 1])
        for layer, reach in enumerate(receiver.reach[:, user]):
            if reach[1] > reach[0]:
                into = doppler if layer == DOPPLER else leaked
                add_leakage(sketch, layer, user, reach, listed.units[own], power[own], into)
        for pair in range(np.uint64(listed.size * own.start), np.uint64(listed.size * own.stop)):
            for probe in range(probes):
                k, row, cell = _places(listed, probes, pair, probe)
                out[k] = cancelled * (signals[row] + leaked[row] + leaked[cell])
                signals[row] += signal[k]
    for pair in range(len(listed.row) if receiver.uncancellable else 0):
        for probe in range(probes):
            k, row, cell = _places(listed, probes, pair, probe)
            others = max(signals[row] - signal[k], 0.0) + leaked[row] + leaked[cell]
            out[k] += receiver.residual * others + doppler[row] + doppler[cell]


@allocating_helper
def harm_done(
    sketch: Sketch, receiver: Receiver, listed: Listed, probes: int, price: Floats, out: Floats
) -> None:
    """Write the weighted rate that the others lose for each unit of power (unit,).

    The interference `price` (pair x probe,) is what a pair loses for each unit of interference.
    """
    of_victims, of_all = zeros_over_rows(sketch), zeros_over_rows(sketch)
    of_signals, residual = np.zeros(len(of_all)), receiver.residual  # in float64, and without cells
    if receiver.uncancellable:
        for pair in range(len(listed.row)):
            for probe in range(probes):
                k, row, cell = _places(listed, probes, pair, probe)
                _add_price(row, cell, price[k], of_all)
                of_signals[row] += residual * price[k]
        add_to(of_victims, residual, of_all)
    for user in receiver.order:
        own = slice(listed.first[user], listed.first[user + 1])
        for unit in range(np.uint64(own.start), np.uint64(own.stop)):
            harm, first = 0.0, np.uint64(listed.size) * unit
            for pair in range(first, first + np.uint64(listed.size)):
                for probe in range(probes):
                    k, row, cell = _places(listed, probes, pair, probe)
                    harm += listed.probed_gain[k] * (of_signals[row] - residual * price[k])
                    of_signals[row] += (1 - residual) * price[k]
                    _add_price(row, cell, (1 - residual) * price[k], of_victims)
            out[unit] = max(harm, 0.0)
        for layer, reach in enumerate(receiver.reach[:, user]):
            if reach[1] > reach[0]:
                prices = of_all if layer == DOPPLER else of_victims
                add_harm(sketch, layer, user, reach, listed.units[own], prices, out[own])
    for unit in range(len(out) if probes > 1 else 0):  # deep in a null, rounding may leave less
        out[unit] = max(out[unit], 0.0)


@helper
def scale_by_unit(values: Floats, scale: Floats, out: Floats) -> None:
    """out = values x scale, where each `scale` holds for an equal stretch of the values."""
    width = len(values) // max(len(scale), 1)
    if width == 1:  # apart, so that it vectorises
        for k in range(len(scale)):
            out[k] = values[k] * scale[k]
    else:
        for unit in range(len(scale)):
            for k in range(np.uint64(width * unit), np.uint64(width * unit + width)):
                out[k] = values[k] * scale[unit]


@helper
def _places(listed: Listed, probes: int, pair: int, probe: int) -> tuple[Index, Index, Index]:
    """Where a pair's probe lies among the pairs, and where its row's and its cell's do."""
    width, own, k = np.uint64(probes), np.uint64(probe), np.uint64(pair)
    return (
        width * k + own,
        width * np.uint64(listed.row[k]) + own,
        width * np.uint64(listed.cell[k]) + own,
    )


@helper
def _add_price(row: Index, cell: Index, price: float, out: Singles) -> None:
    counted = price if abs(price) > LEAST_FACTOR else 0.0
    out[row] += counted
    out[cell] += counted
