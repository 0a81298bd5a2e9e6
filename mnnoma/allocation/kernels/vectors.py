"""Loops over one-dimensional arrays. Numba's own versions are slow to compile and to run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mnnoma.model.arrays import Floats
from mnnoma.model.jit import helper

Vector = NDArray[Any]


@helper
def fill(out: Vector, value: float) -> None:
    for n in range(len(out)):
        out[n] = value


@helper
def copy_to(out: Vector, values: Vector) -> None:
    """out[: len(values)] = values"""
    for n in range(len(values)):
        out[n] = values[n]


@helper
def add_to(out: Vector, scale: float, values: Vector) -> None:
    """out[: len(values)] += scale * values"""
    for n in range(len(values)):
        out[n] += scale * values[n]


@helper
def total(values: Vector) -> float:
    result = 0.0
    for n in range(len(values)):
        result += values[n]
    return result


@helper
def inner(left: Vector, right: Vector) -> float:
    """left @ right[: len(left)]"""
    result = 0.0
    for n in range(len(left)):
        result += left[n] * right[n]
    return result


@helper
def sum_of_logs(ratios: Floats) -> float:
    """The sum of ln(ratios) for ratios >= 1, with one logarithm unless their product overflows."""
    product = 1.0
    for n in range(len(ratios)):
        product *= ratios[n]
    if product < np.inf:
        return np.log(product)
    result = 0.0
    for n in range(len(ratios)):
        result += np.log(ratios[n])
    return result
