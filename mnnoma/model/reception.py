"""What the base station receives of given powers, in float64 with the full coupling.

    SINR[i, n] = p[i, n] gain[i, n] / (noise + sum_j (uncancelled[i, j] W_j p_j + S_j p_j)[n])

W_j is user j's coupling through its mean channel, and S_j its Doppler-induced ICI.
"""

import numpy as np

from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.coupling import Coupling
from mnnoma.model.coupling_kernels import DOPPLER, LEAKAGE


class Reception:
    """The signals of one power a pair. With `in_turns`, each numerology has the band to itself."""

    def __init__(
        self, coupling: Coupling, noise: float, power: Floats, in_turns: bool = False
    ) -> None:
        self._grid, self._noise = coupling.grid, noise
        self.signal = coupling.gain * power
        self._leaked = coupling.leaked(power)
        if in_turns:
            of_row = np.repeat(np.arange(len(self._grid.sizes)), self._grid.sizes)
            self._leaked *= self._grid.numerology[:, None] == of_row

    def interference(self, uncancelled: Floats) -> Floats:
        """On each pair, given the share (victim, source) of each user's power that SIC leaves."""
        grid = self._grid
        return interference_on(grid.user, grid.row, self.signal, self._leaked, uncancelled)

    def sinr(self, uncancelled: Floats) -> Floats:
        return self.signal / (self._noise + self.interference(uncancelled))

    def received(self) -> Floats:
        """The power (user, row) that arrives from each user."""
        received = self._leaked.sum(axis=0)
        received[self._grid.user, self._grid.row] += self.signal
        return received


def interference_on(
    user: Ints, row: Ints, signal: Floats, leaked: Floats, uncancelled: Floats
) -> Floats:
    """The interference on pairs, given their users, rows and received signals.

    `leaked` is (layer, user, row), and its layer of Doppler-induced ICI may be absent.
    """
    received = leaked[LEAKAGE].copy()
    received[user, row] += signal
    others = uncancelled * ~np.eye(len(uncancelled), dtype=bool)
    doppler = leaked[DOPPLER:].sum(axis=(0, 1))
    return (others @ received + leaked[LEAKAGE])[user, row] + doppler[row]


def uncancelled_share(users: int, order: Ints | None, sic_residual: float) -> Floats:
    """The share (victim, source) of each user's power that SIC leaves. No order means no SIC."""
    if order is None:
        return np.ones((users, users))
    position = np.argsort(order)
    return np.where(position >= position[:, None], 1.0, sic_residual)
