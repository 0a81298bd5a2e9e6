"""Short float32 arrays whose lengths are multiples of LANES, so that loops fill whole vectors."""

import numpy as np

from mnnoma.model.arrays import Singles
from mnnoma.model.jit import helper

LANES = 16  # one cache line


def in_lanes(count: int) -> int:
    """The next multiple of LANES."""
    return int(-(-count // LANES) * LANES)


def aligned_empty(count: int) -> Singles:
    """An array in which no vector straddles two cache lines."""
    values = np.empty(count + LANES, np.float32)
    return values[-values.ctypes.data % 64 // 4 :][:count]


@helper
def add_scaled(
    out: Singles, at: int, values: Singles, start: int, length: int, scale: float
) -> None:
    """out[at : at + length] += scale * values[start : start + length]"""
    into, source, factor = np.uint64(at), np.uint64(start), np.float32(scale)
    for n in range(_whole_lanes(length)):
        out[into + n] += factor * values[source + n]


@helper
def dot(left: Singles, at: int, right: Singles, start: int, length: int) -> np.float32:
    """left[at : at + length] @ right[start : start + length]"""
    of_left, of_right, result = np.uint64(at), np.uint64(start), np.float32(0)
    for n in range(_whole_lanes(length)):
        result += left[of_left + n] * right[of_right + n]
    return result


@helper
def _whole_lanes(length: int) -> np.uint64:
    """The same length, from which the compiler sees that no scalar remainder is needed."""
    return np.uint64(length // LANES * LANES)
