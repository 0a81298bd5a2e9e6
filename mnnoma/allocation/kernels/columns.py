"""A unit's *column*: the interference that unit power on its subcarriers causes on every row.

    column[layer, row] = sum over the unit's subcarriers o of W[layer, row, o]

Units, pairs and rows are those of `units.py`. A column leaves out the unit's own signal, which is
`Layout.gain` on its own rows. With several antennas, each row and each pair has one entry for each
probe of `model/probes.py`, side by side.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.vectors import fill
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.coupling_kernels import Factors, leak_into
from mnnoma.model.jit import helper


class Layout(NamedTuple):
    """Where the units lie."""

    numerology: Ints  # (user,)
    first_unit: Ints  # (user + 1,)
    first_row: Ints  # (numerology + 1,)
    user: Ints  # (unit,)
    row: Ints  # (unit,): that of its first subcarrier
    subcarrier: Ints  # (row,): its index in the FFT
    gain: Floats  # (pair x probe,)
    size: int  # the subcarriers of a unit
    probes: int


@helper
def unit_column(
    factors: Factors, layout: Layout, layer: int, unit: int, out: Floats, scratch: Floats
) -> None:
    """Write one layer of a unit's column to `out` (row x probe,). `scratch` holds an FFT."""
    user, first_row, probes = layout.user[unit], layout.first_row, layout.probes
    for numerology in range(len(first_row) - 1):
        low, high = first_row[numerology], first_row[numerology + 1]
        into, subcarriers = out[probes * low : probes * high], layout.subcarrier[low:high]
        fft_size = factors.first_row[numerology + 1] - factors.first_row[numerology]
        leaks = factors.leaks[layer, user, numerology]
        in_place = leaks and layout.size * probes == 1 and len(into) == fft_size
        if not in_place:
            fill(into, 0.0)
        for probe in range(probes if leaks else 0):
            for source in layout.subcarrier[layout.row[unit] :][: layout.size]:
                on_the_fft = into if in_place else scratch[:fft_size]
                leak_into(factors, layer, user * probes + probe, source, numerology, on_the_fft)
                for n in range(0 if in_place else len(subcarriers)):
                    into[np.uint64(n * probes + probe)] += on_the_fft[np.uint64(subcarriers[n])]
