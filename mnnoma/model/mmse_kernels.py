"""The MMSE combiner, for many subcarriers at once.

A signal of total power s arrives from the direction v, a unit vector over the antennas. With R the
covariance of the noise plus interference,

    SINR = s / disturbance,     disturbance = 1 / (v^H R^-1 v),     combiner w = disturbance R^-1 v.

So w^H v = 1, and the disturbance is w^H R w. Matrices come as the probes' powers of `probes.py`.
Each loop runs over a chunk of subcarriers, and so vectorises however few the antennas are.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Complexes, Floats
from mnnoma.model.jit import allocating_helper, helper, kernel

_CHUNK = 72  # subcarriers; not a power of two, whose rows would share the cache's sets


class Workspace(NamedTuple):
    """One chunk. For a > b, `matrix[b, a]` is Re R_ab and `matrix[a, b]` is Im R_ab."""

    matrix: Floats  # (antenna, antenna, subcarrier)
    real: Floats  # (antenna, subcarrier): of the direction, and in the end of the combiner
    imaginary: Floats


@kernel
def mmse(interference: Floats, direction: Complexes, noise: float) -> tuple[Floats, Floats]:
    """The disturbance (pair,) and the combiner (pair x probe,), as `combine` gives them."""
    disturbance, combiner = np.empty(len(direction)), np.empty(len(interference))
    combine(interference, direction, noise, workspace(direction), disturbance, combiner)
    return disturbance, combiner


@allocating_helper
def workspace(direction: Complexes) -> Workspace:
    antennas = direction.shape[1]
    shape = antennas, _CHUNK
    return Workspace(np.empty((antennas, antennas, _CHUNK)), np.empty(shape), np.empty(shape))


@helper
def combine(
    interference: Floats,
    direction: Complexes,
    noise: float,
    work: Workspace,
    disturbance: Floats,
    combiner: Floats,
) -> None:
    """Write the `disturbance` (pair,), given `interference` (pair x probe,) and `direction`.

    Unless it is empty, `combiner` (pair x probe,) gets the weight of each probe in w^H X w.
    """
    probes = direction.shape[1] ** 2
    for first in range(0, len(disturbance), _CHUNK):
        out = disturbance[first : first + _CHUNK]
        _load(interference[first * probes :], direction[first:], noise, work, len(out))
        _eliminate(work, noise, out)
        if len(combiner):
            _substitute_back(work, len(out))
            _weigh_probes(work, out, combiner[first * probes :])


@helper
def _load(probed: Floats, direction: Complexes, noise: float, work: Workspace, count: int) -> None:
    """R = noise I + the matrix that the probes measured."""
    matrix, antennas = work.matrix, direction.shape[1]
    for n in range(count):
        own = probed[n * antennas**2 :]
        for a in range(antennas):
            work.real[a, n], work.imaginary[a, n] = direction[n, a].real, direction[n, a].imag
            of_a = own[np.uint64(a * antennas + a)]
            matrix[a, a, n] = noise + of_a
            for b in range(a):
                both = of_a + own[np.uint64(b * antennas + b)]
                matrix[b, a, n] = (own[np.uint64(b * antennas + a)] - both) / 2
                matrix[a, b, n] = (own[np.uint64(a * antennas + b)] - both) / 2


@helper
def _eliminate(work: Workspace, noise: float, out: Floats) -> None:
    """Gaussian elimination of R w = v, which leaves 1 / pivot on the diagonal.

    It writes the disturbance, 1 / (sum of |v_j|^2 / pivot_j) for the eliminated v.
    """
    matrix, count = work.matrix, len(out)
    for n in range(count):
        out[n] = 0.0
    for j in range(len(matrix)):
        _invert_pivot(matrix, j, noise, count)
        inverse, x, y = matrix[j, j], work.real[j], work.imaginary[j]
        for n in range(count):
            out[n] += (x[n] ** 2 + y[n] ** 2) * inverse[n]
        for i in range(j + 1, len(matrix)):
            re, im, diagonal = matrix[j, i], matrix[i, j], matrix[i, i]
            for n in range(count):
                diagonal[n] -= (re[n] ** 2 + im[n] ** 2) * inverse[n]
            _subtract(work.real[i], work.imaginary[i], re, im, x, y, 1.0, inverse[:count])
            for k in range(j + 1, i):
                other_re, other_im = matrix[j, k], matrix[k, j]
                _subtract(
                    matrix[k, i], matrix[i, k], re, im, other_re, other_im, -1.0, inverse[:count]
                )
    for n in range(count):
        out[n] = 1 / out[n]


@helper
def _invert_pivot(matrix: Floats, j: int, noise: float, count: int) -> None:
    """A true pivot is at least the noise, and at least |R_ij|^2 / R_ii for each later i.

    Holding it to that keeps the result finite where rounding has made R indefinite.
    """
    pivot = matrix[j, j]
    for i in range(j + 1, len(matrix)):
        re, im, diagonal = matrix[j, i], matrix[i, j], matrix[i, i]
        for n in range(count):
            least = (re[n] ** 2 + im[n] ** 2) / (diagonal[n] if diagonal[n] > noise else noise)
            pivot[n] = pivot[n] if pivot[n] > least else least
    for n in range(count):
        pivot[n] = 1 / (pivot[n] if pivot[n] > noise else noise)


@helper
def _subtract(
    re: Floats, im: Floats, a: Floats, b: Floats, c: Floats, d: Floats, sign: float, scale: Floats
) -> None:
    """re + j im -= (a + j b) (c + sign j d) scale"""
    for n in range(len(scale)):
        re[n] -= (a[n] * c[n] - sign * b[n] * d[n]) * scale[n]
    for n in range(len(scale)):
        im[n] -= (b[n] * c[n] + sign * a[n] * d[n]) * scale[n]


@helper
def _substitute_back(work: Workspace, count: int) -> None:
    """w_j = (v_j - sum over i > j of conj(R_ij) w_i) / pivot_j, which makes w = R^-1 v."""
    matrix = work.matrix
    for j in range(len(matrix) - 1, -1, -1):
        inverse, x, y = matrix[j, j, :count], work.real[j], work.imaginary[j]
        for n in range(count):
            x[n], y[n] = x[n] * inverse[n], y[n] * inverse[n]
        for i in range(j + 1, len(matrix)):
            _subtract(
                x, y, work.real[i], work.imaginary[i], matrix[j, i], matrix[i, j], -1.0, inverse
            )


@helper
def _weigh_probes(work: Workspace, disturbance: Floats, out: Floats) -> None:
    """w^H X w = sum_a |w_a|^2 X_aa + sum over a > b of 2 Re(conj(w_a) w_b X_ab), by probes."""
    antennas, x, y = len(work.real), work.real, work.imaginary
    for n in range(len(disturbance)):
        own, scale = out[n * antennas**2 :], disturbance[n] ** 2
        for a in range(antennas):
            of_a = (x[a, n] ** 2 + y[a, n] ** 2) * scale
            for b in range(a):
                of_sum = (x[a, n] * x[b, n] + y[a, n] * y[b, n]) * scale
                of_turned = (y[a, n] * x[b, n] - x[a, n] * y[b, n]) * scale
                own[np.uint64(b * antennas + a)] = of_sum
                own[np.uint64(a * antennas + b)] = of_turned
                own[np.uint64(b * antennas + b)] -= of_sum + of_turned
                of_a -= of_sum + of_turned
            own[np.uint64(a * antennas + a)] = of_a
