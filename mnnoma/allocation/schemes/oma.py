"""The scheme `oma`: one fixed band a user, and no SIC."""

import numpy as np

from mnnoma.allocation.greedy.removal import power_lost
from mnnoma.allocation.link import Link
from mnnoma.allocation.result import Allocation
from mnnoma.allocation.schemes.stage1 import assign_subcarriers
from mnnoma.allocation.units import Units
from mnnoma.model.arrays import Mask


def oma(link: Link) -> Allocation:
    # Bands overload a subcarrier only at a border between numerologies, under `overlap` and U = 1.
    filling = assign_subcarriers(link, power_lost, adjacent_bands(link.units))
    return Allocation(filling.power, None, filling.iterations, filling.settled)


def adjacent_bands(units: Units) -> Mask:
    """One band a user, without guard bands, as equal as whole widest units allow.

    Users are grouped by numerology, largest FFT first, which keeps numerology borders few. The
    bands follow the widest units' order, and the last takes what these leave at the band's edge.
    """
    sizes, widest = units.grid.fft_sizes, slice(units.first_spot[-2], None)
    count, width = len(units.start[widest]), units.width[-1]
    edges = np.round(np.linspace(0, count, len(sizes) + 1))
    band = np.argsort(np.argsort(-sizes, kind="stable"))[units.user]
    in_order = np.argsort(units.start[widest])
    position = in_order[np.minimum(units.start[units.spot] // width, count - 1)]
    return (edges[band] <= position) & (position < edges[band + 1])
