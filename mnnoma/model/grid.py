"""The subcarriers of all users.

A *pair* is one (user, subcarrier); arrays over pairs hold the users one after another. A *row* is
one subcarrier of one numerology; arrays over rows hold the numerologies, largest FFT first.
"""

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.model.arrays import Floats, Ints


def prefix_lengths(user_fft_sizes: ArrayLike, cp_fraction: float) -> Ints:
    """Each user's prefix in samples. It scales with the FFT size, so that symbols align."""
    sizes = np.asarray(user_fft_sizes, dtype=np.int64)
    smallest = int(sizes.min())
    return round(cp_fraction * smallest) * (sizes // smallest)


class Grid:
    """Index arrays that relate users, pairs and rows."""

    def __init__(self, fft_sizes: Ints) -> None:
        self.fft_sizes = fft_sizes
        self.sizes = np.unique(fft_sizes)[::-1].copy()
        self.base_size = int(self.sizes[0])
        self.numerology = np.searchsorted(-self.sizes, -fft_sizes)
        self.first_pair = np.concatenate([[0], np.cumsum(fft_sizes)])
        self.first_row = np.concatenate([[0], np.cumsum(self.sizes)])
        self.user = np.repeat(np.arange(len(fft_sizes)), fft_sizes)
        self.subcarrier = np.arange(self.user.size) - self.first_pair[self.user]
        self.row = self.first_row[self.numerology[self.user]] + self.subcarrier

    def split(self, values: Floats) -> list[Floats]:
        """An array over pairs as one array a user."""
        return np.split(values, self.first_pair[1:-1])

    def sum_by_user(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first_pair[:-1])
