"""The coupling W of one channel draw: how power on one pair arrives on every row.

W has three parts: the own gain, on the pair's own row; the *leakage*, which is the INI, ICI and ISI
through the mean channel; and the Doppler-induced ICI, which SIC cannot cancel. Nothing leaks within
a numerology unless `isi` is set. W depends on neither power nor SNR, and is kept in factors: dense,
it would not fit in memory for large systems.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from mnnoma.model.arrays import Complexes, Floats, Ints, Mask
from mnnoma.model.coupling_kernels import Factors, Profiles, leaked_power
from mnnoma.model.grid import Grid, prefix_lengths
from mnnoma.model.leakage import Numerology, leakage, own_gain
from mnnoma.model.probes import direction_of, probe_taps, total_power


class Coupling:
    """`taps` is (user, antenna, tap). `doppler` and `offset` are (user,), in cycles a sample.

    Attributes:
        gain: The own gain (pair,), summed over the antennas.
        probed_gain: The same (pair, probe), for the probes of `probes.py`.
        direction: Whence the own signal arrives (pair, antenna); None for one antenna.
        factors: The leakage and the Doppler-induced ICI, for the kernels.
    """

    def __init__(
        self,
        taps: Complexes,
        grid: Grid,
        *,
        cp_fraction: float,
        isi: bool,
        window_fraction: float,
        doppler: Floats,
        offset: Floats,
    ) -> None:
        self.grid, self._layers, probes = grid, 1 + int(doppler.any()), taps.shape[1] ** 2
        # From here on, each probe's view of a user is treated as a user with one antenna.
        taps = probe_taps(taps).reshape(-1, taps.shape[-1])
        doppler, offset = np.repeat(doppler, probes), np.repeat(offset, probes)
        self._channels = grid if probes == 1 else Grid(np.repeat(grid.fft_sizes, probes))
        self._gain = np.empty(self._channels.user.size)
        taps = taps[:, : 1 + np.flatnonzero(taps.any(axis=0)).max(initial=0)]
        prefixes = prefix_lengths(grid.sizes, cp_fraction).tolist()
        self._numerologies = [
            Numerology(size, prefix, ramp=int(window_fraction * prefix / 2 + 1e-9))
            for size, prefix in zip(grid.sizes.tolist(), prefixes, strict=True)
        ]
        shaped = (doppler != 0) | (offset != 0) | (self._numerologies[0].ramp > 0)
        terms, victim, source, aligned = self._closed_form(taps, ~shaped, isi)
        leaks = np.broadcast_arrays((terms > 0) | shaped[:, None], doppler[:, None] != 0)
        self.factors = Factors(
            probes,
            self._channels.first_pair,
            grid.first_row,
            leaks=np.stack(leaks)[:, ::probes].copy(),
            terms=terms,
            victim=victim,
            source=source,
            aligned=aligned,
            decay=np.array([_decay(size, grid.base_size) for size in grid.sizes]),
            profiles=self._profiles(taps, shaped, doppler, offset),
        )
        by_user = np.split(self._gain, probes * grid.first_pair[1:-1])
        self.probed_gain = np.hstack([gain.reshape(probes, -1) for gain in by_user]).T.copy()
        self.gain = total_power(self.probed_gain)
        self.direction = None if probes == 1 else direction_of(self.probed_gain)

    def leaked(self, power: Floats) -> Floats:
        """What each user leaks (layer, user, row, probe), given the power on each pair.

        Without Doppler there is only the first layer.
        """
        leaked = leaked_power(self.factors, power, self._layers)
        return leaked.reshape(self._layers, -1, self.factors.probes, leaked.shape[-1]).swapaxes(
            2, 3
        )

    def _closed_form(
        self, taps: Complexes, plain: Mask, isi: bool
    ) -> tuple[Ints, Floats, Floats, Floats]:
        """Set the gains of the `plain` users, and lay out their factors as `Factors` has them."""
        grid, count = self._channels, len(self._numerologies)
        members = [np.flatnonzero(plain & (grid.numerology == s)) for s in range(count)]
        pairs = [
            grid.first_pair[m, None] + np.arange(n)
            for m, n in zip(members, grid.sizes, strict=True)
        ]
        parts = {}
        for s, sender in enumerate(self._numerologies):
            if members[s].size:
                self._gain[pairs[s]] = own_gain(taps[members[s]], sender, isi)
                outlasts_prefix = isi and taps.shape[1] > sender.prefix + 1
                for v, receiver in enumerate(self._numerologies):
                    if s != v or outlasts_prefix:
                        parts[s, v] = leakage(taps[members[s]], sender, receiver)

        most_terms = max((part.victim.shape[1] for part in parts.values()), default=0)
        terms = np.zeros((len(taps), count), dtype=np.int64)
        victim = np.zeros((len(taps), most_terms, grid.first_row[-1]))
        source = np.zeros((grid.user.size, count, most_terms))
        aligned = np.zeros((grid.user.size, count))
        for (s, v), part in parts.items():
            terms[members[s], v] = used = part.victim.shape[1]
            victim[members[s], :used, grid.first_row[v] : grid.first_row[v + 1]] = part.victim
            source[pairs[s], v, :used] = part.source.swapaxes(1, 2)
            on_a_victim = pairs[s][:, :: max(1, grid.sizes[s] // grid.sizes[v])]
            aligned[on_a_victim, v] = part.aligned
        return terms, victim, source, aligned

    def _profiles(self, taps: Complexes, shaped: Mask, doppler: Floats, offset: Floats) -> Profiles:
        """Set the gains of the `shaped` users, and lay out their profiles."""
        grid, count, base_size = self._channels, len(self._numerologies), self.grid.base_size
        users, lags = np.flatnonzero(shaped), [np.empty(0, dtype=np.int64)] * len(taps)
        if users.size:  # SciPy's FFT and Bessel functions take a moment to load
            from mnnoma.model.shaped_leakage import Mobility, shaped_leakage, tap_lags

            for user in users:
                lags[user] = tap_lags(taps[user])
        first_lag = np.cumsum([0, *map(len, lags)])
        mean = np.empty((count, first_lag[-1], 2, base_size))
        doppler_ici = np.zeros((count, len(taps) if users.size else 0, base_size))
        for user, (v, receiver) in product(users, enumerate(self._numerologies)):
            sender, mobility = (
                self._numerologies[grid.numerology[user]],
                Mobility(doppler[user], offset[user]),
            )
            part = shaped_leakage(taps[user], mobility, sender, receiver, base_size)
            distance = _distances(receiver.size, base_size)
            mean[v, first_lag[user] : first_lag[user + 1]] = part.profiles[..., distance]
            doppler_ici[v, user] = part.doppler_ici[distance]
            if part.gain is not None:
                self._gain[grid.first_pair[user] : grid.first_pair[user + 1]] = part.gain
        return Profiles(first_lag, np.concatenate(lags), mean, doppler_ici, _circle(base_size))


@lru_cache(maxsize=16)
def _decay(size: int, base_size: int) -> Floats:
    """1 / (4 sin^2(d / 2)), laid out so that each source reads one contiguous stretch.

    For each offset of the source from a victim subcarrier, distances run from -size to size - 1.
    """
    width = base_size // size
    distance = np.abs(np.arange(-size, size) * width - np.arange(width)[:, None]) % base_size
    sine = np.sin(np.pi / base_size * np.minimum(distance, base_size - distance))
    return np.divide(0.25, sine**2, out=np.zeros_like(sine), where=distance > 0).ravel()


def _distances(size: int, base_size: int) -> Ints:
    """For each offset of the source from a victim subcarrier, d to that one and all above it."""
    width = base_size // size
    return ((np.arange(width)[:, None] - np.arange(size) * width) % base_size).ravel()


@lru_cache(maxsize=4)
def _circle(base_size: int) -> Complexes:
    return np.exp(2j * np.pi / base_size * np.arange(base_size))
