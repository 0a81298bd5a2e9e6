"""The subcarriers of all users, and the load that they put on the base grid.

A *pair* is one (user, subcarrier); arrays over pairs hold the users one after another. A *row* is
one subcarrier of one numerology; arrays over rows hold the numerologies, largest FFT first.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.model.arrays import Floats, Ints, Mask


def prefix_lengths(user_fft_sizes: ArrayLike, cp_fraction: float) -> Ints:
    """Each user's prefix in samples. It scales with the FFT size, so that symbols align."""
    sizes = np.asarray(user_fft_sizes, dtype=np.int64)
    smallest = int(sizes.min())
    return round(cp_fraction * smallest) * (sizes // smallest)


class Grid:
    """Index arrays that relate users, pairs, rows and base subcarriers."""

    def __init__(self, fft_sizes: Ints, load_rule: str = "centre") -> None:
        self.fft_sizes = fft_sizes
        self.sizes = np.unique(fft_sizes)[::-1].copy()
        self.base_size = int(self.sizes[0])
        self.numerology = np.searchsorted(-self.sizes, -fft_sizes)
        self.first_pair = np.concatenate([[0], np.cumsum(fft_sizes)])
        self.first_row = np.concatenate([[0], np.cumsum(self.sizes)])
        self.user = np.repeat(np.arange(len(fft_sizes)), fft_sizes)
        self.subcarrier = np.arange(self.user.size) - self.first_pair[self.user]
        self.row = self.first_row[self.numerology[self.user]] + self.subcarrier

        # (numerology, base subcarrier): the row that counts there, or a spare row that stays empty.
        width = self.base_size // self.sizes[:, None]
        base = np.arange(self.base_size)
        covering = self.first_row[:-1, None] + (base + width // 2) // width % self.sizes[:, None]
        counts = (base % width == 0) | (load_rule == "overlap")
        self._counted_rows = np.where(counts, covering, self.first_row[-1])

    def split(self, values: Floats) -> list[Floats]:
        """An array over pairs as one array a user."""
        return np.split(values, self.first_pair[1:-1])

    def sum_by_user(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first_pair[:-1])

    def load(self, power: Floats) -> Ints:
        """The number of users with power on each base subcarrier."""
        senders = np.bincount(self.row[power > 0], minlength=self.first_row[-1] + 1)
        return senders[self._counted_rows].sum(axis=0)

    @cached_property
    def covered(self) -> list[list[int]]:
        """For each row, the base subcarriers that it counts on."""
        covered: list[list[int]] = [[] for _ in range(self.first_row[-1] + 1)]
        for rows in self._counted_rows.tolist():
            for base, row in enumerate(rows):
                covered[row].append(base)
        return covered[:-1]

    def count_covered(self, base_subcarriers: Mask) -> Ints:
        """For each pair, how many of the marked base subcarriers it counts on."""
        rows = self._counted_rows[:, base_subcarriers].ravel()
        return np.bincount(rows, minlength=self.first_row[-1] + 1)[self.row]

    def most_overloaded(self, power: Floats, limit: int) -> Ints:
        """The active pairs on the most loaded base subcarriers; none if all are within `limit`."""
        load = self.load(power)
        crowded = self.count_covered(load >= max(load.max(), limit + 1))
        return np.flatnonzero((crowded > 0) & (power > 0))
