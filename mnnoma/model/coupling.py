"""The coupling W of one channel draw: how power on one pair arrives on every row.

W is the own gain, on the pair's own row, plus leakage. Nothing leaks within a numerology unless
`isi` is set. W depends on neither power nor SNR, and is kept in factors: dense, it would not fit
in memory for large systems.
"""

from functools import lru_cache

import numpy as np

from mnnoma.model.arrays import Complexes, Floats, Ints
from mnnoma.model.coupling_kernels import Factors, coupling_among, leaked_power
from mnnoma.model.grid import Grid, prefix_lengths
from mnnoma.model.leakage import Numerology, leakage, own_gain


class Coupling:
    def __init__(self, taps: Complexes, grid: Grid, cp_fraction: float, isi: bool) -> None:
        self.grid = grid
        taps = taps[:, : 1 + np.flatnonzero(taps.any(axis=0)).max(initial=0)]
        prefixes = prefix_lengths(grid.sizes, cp_fraction)
        numerologies = list(map(Numerology, grid.sizes.tolist(), prefixes.tolist()))
        count, pairs = len(numerologies), grid.user.size
        parts = {
            (s, v): leakage(taps[grid.numerology == s], source, victim)
            for s, source in enumerate(numerologies)
            for v, victim in enumerate(numerologies)
            if s != v or (isi and taps.shape[1] > source.prefix + 1)
        }
        most_terms = max((part.victim.shape[1] for part in parts.values()), default=0)

        self.gain = np.empty(pairs)
        for s, source in enumerate(numerologies):
            users = grid.numerology == s
            self.gain[users[grid.user]] = own_gain(taps[users], source, isi).ravel()
        self.factors = Factors(
            grid.numerology,
            grid.first_pair,
            grid.first_row,
            terms=np.zeros((count, count), dtype=np.int64),
            victim=np.zeros((len(taps), most_terms, grid.first_row[-1])),
            source=np.zeros((pairs, count, most_terms)),
            aligned=np.zeros((pairs, count)),
            decay=np.array([_decay(size, grid.base_size) for size in grid.sizes]),
        )
        for (s, v), part in parts.items():
            users = grid.numerology == s
            own, terms = np.flatnonzero(users[grid.user]), part.victim.shape[1]
            rows = slice(grid.first_row[v], grid.first_row[v + 1])
            self.factors.terms[s, v] = terms
            self.factors.victim[users, :terms, rows] = part.victim
            self.factors.source[own, v, :terms] = part.source.swapaxes(1, 2).reshape(-1, terms)
            self.factors.aligned[own[:: len(own) // part.aligned.size], v] = part.aligned.ravel()

    def leaked(self, power: Floats) -> Floats:
        """The power (user, row) that each user leaks, given the power on each pair."""
        return leaked_power(self.factors, power)

    def among(self, pairs: Ints, heard: Floats) -> Floats:
        """W (victim, source) among `pairs`, scaled by how much of each user is `heard`."""
        users, rows = self.grid.user[pairs], self.grid.row[pairs]
        return coupling_among(self.factors, self.gain, heard, pairs, users, rows)


@lru_cache(maxsize=16)
def _decay(size: int, base_size: int) -> Floats:
    """1 / (4 sin^2(d / 2)), laid out so that each source reads one contiguous stretch.

    For each offset of the source from a victim subcarrier, distances run from -size to size - 1.
    """
    width = base_size // size
    distance = np.abs(np.arange(-size, size) * width - np.arange(width)[:, None]) % base_size
    sine = np.sin(np.pi / base_size * np.minimum(distance, base_size - distance))
    return np.divide(0.25, sine**2, out=np.zeros_like(sine), where=distance > 0).ravel()
