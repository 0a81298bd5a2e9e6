"""What the base station receives of given powers, in float64 with the full coupling.

    R[i, n]    = noise I + sum_j (uncancelled[i, j] W_j p_j + S_j p_j)[n]
    SINR[i, n] = p[i, n] v[i, n]^H R[i, n]^-1 v[i, n]

W_j is user j's coupling through its mean channel, S_j its Doppler-induced ICI, and v the own
amplitude on each antenna. With one antenna, the SINR is p gain / (noise + interference).
"""

import numpy as np

from mnnoma.model.arrays import Complexes, Floats, Ints
from mnnoma.model.coupling import Coupling
from mnnoma.model.coupling_kernels import DOPPLER, LEAKAGE
from mnnoma.model.mmse_kernels import mmse
from mnnoma.model.probes import total_power


class Reception:
    """The signals of one power a pair, which leak as `Coupling.leaked` gives it.

    With `in_turns`, each numerology has the band to itself.
    """

    def __init__(
        self, coupling: Coupling, noise: float, power: Floats, leaked: Floats, in_turns: bool
    ) -> None:
        self._coupling, self._grid, self._noise, self._power = coupling, coupling.grid, noise, power
        self.signal, self._leaked = coupling.gain * power, leaked
        if in_turns:
            of_row = np.repeat(np.arange(len(self._grid.sizes)), self._grid.sizes)
            self._leaked *= (self._grid.numerology[:, None] == of_row)[..., None]

    def probed_interference(self, uncancelled: Floats, pairs: Ints) -> Floats:
        """(pair, probe), given the share (victim, source) of each user's power that SIC leaves.

        `pairs` must include all those with a signal.
        """
        user, row = self._grid.user[pairs], self._grid.row[pairs]
        signal = self._coupling.probed_gain[pairs] * self._power[pairs, None]
        return interference_on(user, row, signal, self._leaked, uncancelled)

    def interference(self, uncancelled: Floats, pairs: Ints | None = None) -> Floats:
        """What gives each pair's SINR as signal / (noise + interference). By default on all."""
        pairs = np.arange(len(self.signal)) if pairs is None else pairs
        direction = None if self._coupling.direction is None else self._coupling.direction[pairs]
        return after_combining(self.probed_interference(uncancelled, pairs), direction, self._noise)

    def sinr(self, uncancelled: Floats) -> Floats:
        sinr, pairs = np.zeros(len(self.signal)), np.flatnonzero(self.signal > 0)
        sinr[pairs] = self.signal[pairs] / (self._noise + self.interference(uncancelled, pairs))
        return sinr

    def received(self) -> Floats:
        """The power (user, row) that arrives from each user, on all antennas together."""
        received = total_power(self._leaked.sum(axis=0))
        received[self._grid.user, self._grid.row] += self.signal
        return received


def interference_on(
    user: Ints, row: Ints, signal: Floats, leaked: Floats, uncancelled: Floats
) -> Floats:
    """The interference (pair, probe), given the pairs' users, rows and signals (pair, probe).

    `leaked` is (layer, user, row, probe), and its layer of Doppler-induced ICI may be absent.
    """
    received = leaked[LEAKAGE].copy()
    received[user, row] += signal
    others = uncancelled * ~np.eye(len(uncancelled), dtype=bool)
    arriving = (others @ received.reshape(len(others), -1)).reshape(received.shape)
    arriving += leaked[LEAKAGE]
    return arriving[user, row] + leaked[DOPPLER:].sum(axis=(0, 1))[row]


def after_combining(probed: Floats, direction: Complexes | None, noise: float) -> Floats:
    """The interference (pair,) that the MMSE combiner leaves of `probed` (pair, probe)."""
    if direction is None:
        return probed[:, 0]
    return (mmse(probed.ravel(), direction, noise)[0] - noise).clip(0)


def uncancelled_share(users: int, order: Ints | None, sic_residual: float) -> Floats:
    """The share (victim, source) of each user's power that SIC leaves. No order means no SIC."""
    if order is None:
        return np.ones((users, users))
    position = np.argsort(order)
    return np.where(position >= position[:, None], 1.0, sic_residual)
