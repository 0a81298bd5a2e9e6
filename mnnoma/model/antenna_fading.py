"""Fading at M receive antennas, correlated as in 3GPP TS 36.104. For each path, with gains g,

    E g[a] conj(g[b]) = rho ** (((a - b) / (M - 1)) ** 2) = q ** ((a - b) ** 2)

where rho is the correlation of the outermost antennas, and q that of neighbours.
"""

from functools import lru_cache

import numpy as np

from mnnoma.model.arrays import Complexes, Floats


@lru_cache(maxsize=16)
def correlation_factor(antennas: int, correlation: float) -> Floats:
    """The lower triangular L (antenna, antenna) for which L L^T is the correlation matrix.

    It mixes independent Rayleigh gains, and leaves antenna 0's as it is. The matrix is numerically
    singular at a high correlation, where Cholesky's algorithm fails and eigenvectors would differ
    from one processor to the next. But the factor has a closed form without cancellation. With
    [n] = 1 + q^2 + ... + q^(2n - 2),

        L[a, k] = q^((a - k)^2) prod_{j = 1..k} sqrt(1 - q^(2j)) [a - k + j] / [j]
    """
    q = correlation ** (1 / (antennas - 1) ** 2)
    bracket = np.append(0, np.cumsum(q ** (2 * np.arange(antennas))))
    factor = np.zeros((antennas, antennas))
    for a, k in zip(*np.tril_indices(antennas), strict=True):
        j = np.arange(1, k + 1)
        terms = np.sqrt(1 - q ** (2 * j)) * bracket[a - k + j] / bracket[j]
        factor[a, k] = q ** ((a - k) ** 2) * terms.prod()
    return factor


def plane_waves(antennas: int, correlation: float, random: Complexes) -> Complexes:
    """The gains (antenna, path) of lines of sight, relative to antenna 0's.

    A line of sight does not fade, so its antennas differ only by a constant step in phase. A step
    that is normal with variance -2 ln q gives them the same correlation as the other paths. In the
    limit q = 0 it is uniform. `random` holds one complex Gaussian of unit power for each path.
    """
    if correlation == 0:
        step = np.angle(random)
    else:
        step = 2 * np.sqrt(-np.log(correlation)) / (antennas - 1) * random.real
    return np.exp(1j * np.outer(np.arange(antennas), step))
