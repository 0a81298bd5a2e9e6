"""A unit's *column*: the interference that unit power on its subcarriers causes on every row.

    column[layer, row] = sum over the unit's subcarriers o of W[layer, row, o]

Units, pairs and rows are those of `units.py`. A column leaves out the unit's own signal, which is
`Layout.gain` on its own rows.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.vectors import fill
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.coupling_kernels import DOPPLER, LEAKAGE, Factors, leak_into
from mnnoma.model.jit import helper, kernel

_BATCH = 8  # sources at a time, so that each write to the matrix fills a cache line


class Layout(NamedTuple):
    """Where the units lie."""

    numerology: Ints  # (user,)
    first_unit: Ints  # (user + 1,)
    first_row: Ints  # (numerology + 1,)
    user: Ints  # (unit,)
    row: Ints  # (unit,): that of its first subcarrier
    subcarrier: Ints  # (row,): its index in the FFT
    gain: Floats  # (pair,)
    size: int  # the subcarriers of a unit


@helper
def unit_column(
    factors: Factors, layout: Layout, layer: int, unit: int, out: Floats, scratch: Floats
) -> None:
    """Write one layer of a unit's column to `out` (row,). `scratch` holds the largest FFT."""
    user, first_row = layout.user[unit], layout.first_row
    for numerology in range(len(first_row) - 1):
        rows = slice(first_row[numerology], first_row[numerology + 1])
        into, subcarriers = out[rows], layout.subcarrier[rows]
        fft_size = factors.first_row[numerology + 1] - factors.first_row[numerology]
        leaks = factors.leaks[layer, user, numerology]
        rows_are_the_ffts = leaks and layout.size == 1 and len(into) == fft_size
        if not rows_are_the_ffts:
            fill(into, 0.0)
        for member in range(layout.size if leaks else 0):
            source = layout.subcarrier[layout.row[unit] + member]
            on_the_fft = into if rows_are_the_ffts else scratch[:fft_size]
            leak_into(factors, layer, user, source, numerology, on_the_fft)
            for n in range(0 if rows_are_the_ffts else len(into)):
                into[n] += on_the_fft[np.uint64(subcarriers[n])]


@kernel
def coupling_among(
    factors: Factors, layout: Layout, layers: int, uncancelled: Floats, units: Ints
) -> Floats:
    """The interference (victim pair, source unit) among `units`, for unit power:

    uncancelled[victim's user, source's user] (leakage + signal on the same row) + Doppler's ICI
    """
    among = np.zeros((layout.size * len(units), len(units)))
    columns, scratch = np.empty((_BATCH, layout.first_row[-1])), np.empty(factors.first_row[1])
    for layer in range(layers):
        for first in range(0, len(units), _BATCH):
            sources = units[first : first + _BATCH]
            for slot in range(len(sources)):
                unit_column(factors, layout, layer, sources[slot], columns[slot], scratch)
            for victim in range(len(units)):
                for member in range(layout.size):
                    into = among[layout.size * victim + member, first:]
                    share = uncancelled[layout.user[units[victim]]]
                    _add_sources(
                        layout, layer, share, units[victim], member, sources, columns, into
                    )
    return among


@helper
def _add_sources(
    layout: Layout,
    layer: int,
    uncancelled: Floats,
    victim: int,
    member: int,
    sources: Ints,
    columns: Floats,
    out: Floats,
) -> None:
    """Add one layer of what some sources put on one subcarrier of a victim unit."""
    row = layout.row[victim]
    for slot, source in enumerate(sources):
        value = columns[slot, row + member]
        if layer == LEAKAGE and layout.row[source] == row and source != victim:
            value += layout.gain[layout.size * source + member]
        out[slot] += value if layer == DOPPLER else uncancelled[layout.user[source]] * value
