"""The units that a scheme decides on, and the load that they put on the base grid.

A *unit* is one resource block of one user, which is a single subcarrier by default. A *spot* is a
block of one numerology, which its users' units share. The solvers know no subcarrier outside a
block, so their pairs and rows are those of `model/grid.py`, but run through the blocks in turn.
"""

from functools import cached_property

import numpy as np

from mnnoma.model.arrays import Floats, Ints, Mask
from mnnoma.model.band import Band
from mnnoma.model.grid import Grid


class Units:
    """Index arrays. Arrays over units hold the users one after another.

    Attributes:
        size: The subcarriers of a unit.
        counts: The units of each user.
        user, spot: Of each unit.
        grid_pairs: The grid's pairs (unit, size).
        subcarrier, grid_rows: Each row's index in its FFT, and among the grid's rows.
        start, width: Where each spot lies, in base subcarriers from the band's low edge.
        first_counted, counted: The first base subcarrier on which each spot counts against U, and
            on how many. They wrap around.
    """

    def __init__(self, grid: Grid, band: Band, load_rule: str) -> None:
        self.grid, self.band, self.size = grid, band, band.block_size
        blocks = [band.blocks(size) for size in grid.sizes]
        if self.size == 1:
            blocks = [np.sort(found, axis=0) for found in blocks]  # the order of the FFT
        counts = np.array([len(found) for found in blocks])
        subcarriers = np.concatenate(blocks)
        self.first_spot = np.concatenate([[0], np.cumsum(counts)])
        self.counts = counts[grid.numerology]
        self.first_unit = np.concatenate([[0], np.cumsum(self.counts)])
        self.user = np.repeat(np.arange(len(grid.numerology)), self.counts)
        shift = self.first_spot[grid.numerology] - self.first_unit[:-1]
        self.spot = np.arange(self.user.size) + shift[self.user]
        self.grid_pairs = grid.first_pair[self.user, None] + subcarriers[self.spot]
        self.subcarrier = subcarriers.ravel()
        self.grid_rows = np.repeat(grid.first_row[:-1], counts * self.size) + self.subcarrier

        spacing = np.repeat(grid.base_size // grid.sizes, counts)
        centre = subcarriers[:, 0] * spacing
        self.start, self.width = (centre - band.lowest) % grid.base_size, spacing * self.size
        self.first_counted, self.counted = centre, self.width
        if self.size == 1 and load_rule == "overlap":
            self.first_counted = (centre - spacing // 2) % grid.base_size
        elif self.size == 1:
            self.counted = np.ones_like(centre)

        # (numerology, base subcarrier): the spot that counts there, or a spare that stays empty.
        self._spots_at = np.full((len(counts), grid.base_size), self.first_spot[-1])
        for numerology, first in enumerate(self.first_spot[:-1]):
            spots = np.arange(first, first + counts[numerology])[:, None]
            bases = self.first_counted[spots] + np.arange(self.counted[first])
            self._spots_at[numerology, bases % grid.base_size] = spots

    def expand(self, power: Floats) -> Floats:
        """The power of each unit, as that of each pair of the grid."""
        on_pairs = np.zeros(self.grid.user.size)
        on_pairs[self.grid_pairs] = power[:, None]
        return on_pairs

    def sum_by_user(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first_unit[:-1])

    def mean_by_user(self, values: Floats) -> Floats:
        return self.sum_by_user(values) / self.counts

    def held(self, power: Floats) -> Ints:
        """For each user, the number of its units with power."""
        return np.bincount(self.user[power > 0], minlength=len(self.grid.numerology))

    def load(self, power: Floats | Mask) -> Ints:
        """The number of users with power on each base subcarrier."""
        senders = np.bincount(self.spot[power > 0], minlength=self.first_spot[-1] + 1)
        return senders[self._spots_at].sum(axis=0)

    @cached_property
    def covered(self) -> list[list[int]]:
        """For each spot, the base subcarriers that it counts on."""
        spans = zip(self.first_counted.tolist(), self.counted.tolist(), strict=True)
        return [[(first + k) % self.grid.base_size for k in range(n)] for first, n in spans]

    def count_covered(self, base_subcarriers: Mask) -> Ints:
        """For each unit, how many of the marked base subcarriers it counts on."""
        spots = self._spots_at[:, base_subcarriers].ravel()
        return np.bincount(spots, minlength=self.first_spot[-1] + 1)[self.spot]

    def most_overloaded(self, power: Floats, limit: int) -> Ints:
        """The active units on the most loaded base subcarriers; none if all are within `limit`."""
        load = self.load(power)
        if (highest := load.max()) <= limit:
            return np.empty(0, dtype=np.int64)
        crowded = self.count_covered(load == highest)
        return np.flatnonzero((crowded > 0) & (power > 0))
