"""Several receive antennas, by way of the one-antenna model.

With M antennas, every received power becomes an M x M Hermitian matrix X. Here such a matrix is
held as the powers that M^2 fixed beams, the *probes*, would measure. For antennas a > b:

    probe (a, a) takes h_a            and measures X_aa
    probe (b, a) takes h_a + h_b      and measures X_aa + X_bb + 2 Re X_ab
    probe (a, b) takes h_a + j h_b    and measures X_aa + X_bb + 2 Im X_ab

Each probe sees an ordinary one-antenna channel, and its powers add up as usual. So the coupling
needs no second version. `mmse_kernels.py` turns the probes' powers back into the matrix.
"""

from math import isqrt

import numpy as np

from mnnoma.model.arrays import Complexes, Floats


def probe_taps(taps: Complexes) -> Complexes:
    """The channels (user, probe, tap) of the probes, given the taps (user, antenna, tap)."""
    antennas = taps.shape[1]
    beams = np.zeros((antennas, antennas, antennas), complex)
    for a in range(antennas):
        beams[a, a, a] = 1
        for b in range(a):
            beams[b, a, [a, b]], beams[a, b, [a, b]] = (1, 1), (1, 1j)
    return beams.reshape(-1, antennas) @ taps


def total_power(probed: Floats) -> Floats:
    """The sum over the antennas, given powers (..., probe)."""
    antennas = isqrt(probed.shape[-1])
    return probed[..., :: antennas + 1].sum(axis=-1)


def probes_of_white_noise(antennas: int) -> Floats:
    """The identity matrix, as the power (probe,) that each probe measures."""
    return (2 - np.eye(antennas)).ravel()


def direction_of(probed: Floats) -> Complexes:
    """The unit vectors v (pair, antenna) of matrices (pair, probe) that are multiples of v v^H.

    Each is the matrix's column with the largest diagonal entry. A matrix of zeros has antenna 0.
    """
    antennas, pair = isqrt(probed.shape[-1]), np.arange(len(probed))
    powers, own = probed.reshape(-1, antennas, antennas), probed[:, :: antennas + 1]
    b = own.argmax(axis=1)
    strongest = own[pair, b, None]
    in_row, in_column = (
        (part - own - strongest) / 2 for part in (powers[pair, b], powers[pair, :, b])
    )
    below = np.arange(antennas) > b[:, None]
    column = np.where(below, in_row + 1j * in_column, in_column - 1j * in_row)
    column /= np.where(strongest > 0, strongest, np.inf)
    column[pair, b] = 1
    return column / np.linalg.norm(column, axis=1, keepdims=True)
