"""Loops over vectors. Numba's own versions are slow to compile and to run."""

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
def rows_times(matrix: Floats, first: int, vector: Floats, out: Floats) -> None:
    """out = matrix[: len(out), first:] @ vector[first:], four rows at a time."""
    x, last = vector[first:], len(out) - 1
    for row in range(0, len(out), 4):
        j, k, m = min(row + 1, last), min(row + 2, last), min(row + 3, last)
        a, b, c, d = matrix[row][first:], matrix[j][first:], matrix[k][first:], matrix[m][first:]
        of_a = of_b = of_c = of_d = 0.0
        for n in range(len(x)):
            of_a, of_b = of_a + a[n] * x[n], of_b + b[n] * x[n]
            of_c, of_d = of_c + c[n] * x[n], of_d + d[n] * x[n]
        out[m], out[k], out[j], out[row] = of_d, of_c, of_b, of_a


@helper
def add_rows(scales: Floats, matrix: Floats, first: int, out: Floats) -> None:
    """out[first:] += scales @ matrix[: len(scales), first:], four rows at a time."""
    into, last = out[first:], len(scales) - 1
    for row in range(0, len(scales), 4):
        j, k, m = min(row + 1, last), min(row + 2, last), min(row + 3, last)
        a, b, c, d = matrix[row][first:], matrix[j][first:], matrix[k][first:], matrix[m][first:]
        on_a, on_b = scales[row], scales[j] * (j > row)
        on_c, on_d = scales[k] * (k > j), scales[m] * (m > k)
        for n in range(len(into)):
            into[n] += (on_a * a[n] + on_b * b[n]) + (on_c * c[n] + on_d * d[n])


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
