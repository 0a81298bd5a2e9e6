"""The band in use, and each numerology's resource blocks in it.

Signed base subcarriers run from -N_b/2 to N_b/2 - 1. A band of M of them starts at
L = -Q floor(M / 2Q), where Q is the largest FFT size over the smallest. Block b of a numerology
whose subcarriers are q wide holds the B that are centred in L + b B q <= k < L + (b + 1) B q, and
exists if all of that range is in the band.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mnnoma.errors import InputError
from mnnoma.model.arrays import Ints


class Band(NamedTuple):
    base_size: int  # N_b
    lowest: int  # L
    used: int  # M
    block_size: int  # B

    @classmethod
    def of(cls, fft_sizes: Ints, used_subcarriers: int | None, block_size: int) -> Self:
        base_size = int(fft_sizes.max())
        used, ratio = used_subcarriers or base_size, base_size // int(fft_sizes.min())
        return cls(base_size, -ratio * (used // (2 * ratio)), used, block_size)

    @property
    def share(self) -> float:
        """The band in use over the sample rate."""
        return self.used / self.base_size

    def blocks(self, fft_size: int) -> Ints:
        """The FFT indices (block, block_size) of one numerology's blocks, lowest block first."""
        width = self.base_size // fft_size
        count = self.used // (width * self.block_size)
        signed = self.lowest // width + np.arange(count * self.block_size)
        return (signed % fft_size).reshape(count, self.block_size)


def check_band(fft_sizes: Sequence[int], used_subcarriers: int | None, block_size: int) -> None:
    """Refuse a band that is wider than the FFT, or has no room for a block of some numerology."""
    largest, smallest = max(fft_sizes), min(fft_sizes)
    used, needed = used_subcarriers or largest, block_size * largest // smallest
    if used > largest:
        raise InputError(
            f"used_subcarriers: found {used}, but the largest FFT size has only {largest}"
        )
    if used < needed:
        raise InputError(
            f"used_subcarriers and block_size: a block of {block_size} at FFT size {smallest} is "
            f"{needed} base subcarriers wide, and the band has {used}; widen the band or lower "
            "block_size"
        )
