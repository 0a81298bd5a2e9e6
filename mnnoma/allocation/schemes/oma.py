"""The bands of orthogonal multiple access."""

import numpy as np

from mnnoma.model.arrays import Mask
from mnnoma.model.grid import Grid


def adjacent_bands(grid: Grid) -> Mask:
    """One band a user, without guards, as equal as whole widest subcarriers allow.

    Users are grouped by numerology, largest FFT first, which keeps numerology borders few.
    """
    users, smallest = len(grid.fft_sizes), grid.sizes[-1]
    edges = np.round(np.linspace(0, smallest, users + 1))
    band = np.argsort(np.argsort(-grid.fft_sizes, kind="stable"))[grid.user]
    position = grid.subcarrier * smallest // grid.fft_sizes[grid.user]
    return (edges[band] <= position) & (position < edges[band + 1])
