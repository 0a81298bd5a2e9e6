"""Columns of the coupling, from its factors. `leakage.py` and `shaped_leakage.py` derive them."""

from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Complexes, Floats, Ints, Mask
from mnnoma.model.jit import helper, kernel

# The two layers of a column: INI, ICI and ISI through the mean channel, which SIC can cancel, and
# Doppler-induced ICI, which it cannot.
LEAKAGE, DOPPLER = 0, 1


class Profiles(NamedTuple):
    """The channels with windows or mobility. Distances are laid out as `coupling._distances`."""

    first_lag: Ints  # (channel + 1,); the others have no lags
    lags: Ints  # (lag,), in samples
    mean: Floats  # (victim numerology, lag, real and imaginary part, distance)
    doppler_ici: Floats  # (victim numerology, channel, distance)
    circle: Complexes  # (base subcarrier,): exp(j w)


class Factors(NamedTuple):
    """Both layers of the coupling, from every pair into every row.

    A *channel* is one user as one probe of `probes.py` sees it: number user x probes + probe.
    """

    probes: int
    first_pair: Ints  # (channel + 1,): here, pairs run over channels and subcarriers
    first_row: Ints  # (numerology + 1,)
    leaks: Mask  # (layer, user, victim numerology): whether anything arrives
    terms: Ints  # (channel, victim numerology) of the closed form
    victim: Floats  # (channel, term, row), with an even number of terms
    source: Floats  # (pair, victim numerology, term)
    aligned: Floats  # (pair, victim numerology)
    decay: Floats  # (victim numerology, offset and distance): 1 / (4 sin^2)
    profiles: Profiles


@helper
def leak_into(
    factors: Factors, layer: int, channel: int, subcarrier: int, numerology: int, out: Floats
) -> None:
    """Write one layer of what unit power on a subcarrier puts on those of one numerology."""
    pair = factors.first_pair[channel] + subcarrier
    row, size, base_size = factors.first_row[numerology], len(out), factors.first_row[1]
    own_size = factors.first_pair[channel + 1] - factors.first_pair[channel]
    centre = subcarrier * (base_size // own_size)
    below, offset = divmod(centre, base_size // size)  # the victim at or below the source
    if layer == DOPPLER or factors.terms[channel, numerology] == 0:
        _from_profiles(factors.profiles, layer, channel, numerology, centre, below, offset, out)
        return

    source = factors.source[pair, numerology]
    for n in range(size):
        out[n] = 0.0
    for term in range(0, factors.terms[channel, numerology], 2):
        first = factors.victim[channel, term, row : row + size]
        second = factors.victim[channel, term + 1, row : row + size]
        first_weight, second_weight = source[term], source[term + 1]
        for n in range(size):
            out[n] += first_weight * first[n] + second_weight * second[n]
    decay = factors.decay[numerology, (2 * offset + 1) * size - below :]
    for n in range(size):
        value = out[n] * decay[n]
        out[n] = value if value > 0.0 else 0.0  # rounding can push a null below zero
    if offset == 0:
        out[below] = factors.aligned[pair, numerology]


@helper
def _from_profiles(
    profiles: Profiles,
    layer: int,
    channel: int,
    numerology: int,
    centre: int,
    below: int,
    offset: int,
    out: Floats,
) -> None:
    size, mean, doppler_ici = len(out), profiles.mean, profiles.doppler_ici
    # The profile starts at the victim `below`, and wraps around to the victims under it.
    for first, count, start in ((below, size - below, 0), (0, below, size - below)):
        to, at = np.uint64(first), np.uint64(offset * size + start)
        if layer == DOPPLER:
            for n in range(np.uint64(count)):
                out[to + n] = doppler_ici[numerology, channel, at + n]
            continue
        for n in range(np.uint64(count)):
            out[to + n] = 0.0
        for lag in range(profiles.first_lag[channel], profiles.first_lag[channel + 1]):
            turn = profiles.circle[centre * profiles.lags[lag] % len(profiles.circle)]
            cosine, sine, k = turn.real, turn.imag, np.uint64(lag)
            for n in range(np.uint64(count)):
                out[to + n] += (
                    cosine * mean[numerology, k, 0, at + n] + sine * mean[numerology, k, 1, at + n]
                )
    for n in range(size):
        out[n] = out[n] if out[n] > 0.0 else 0.0


@kernel
def leaked_power(factors: Factors, power: Floats, layers: int) -> Floats:
    """The power (layer, channel, row) that the users leak, given that on each of their pairs."""
    _, users, numerologies = factors.leaks.shape
    leaked = np.zeros((layers, users * factors.probes, factors.first_row[-1]))
    column = np.empty(factors.first_row[1])
    for layer, channel, numerology in np.ndindex(layers, users * factors.probes, numerologies):
        user = channel // factors.probes
        if not factors.leaks[layer, user, numerology]:
            continue
        into = leaked[
            layer, channel, factors.first_row[numerology] : factors.first_row[numerology + 1]
        ]
        own = power[factors.first_pair[user * factors.probes] // factors.probes :]
        for subcarrier in range(factors.first_pair[channel + 1] - factors.first_pair[channel]):
            sent = own[subcarrier]
            if sent > 0.0:
                leak_into(factors, layer, channel, subcarrier, numerology, column[: len(into)])
                for n in range(len(into)):
                    into[n] += sent * column[n]
    return leaked


@kernel
def correlate_taps(real: Floats, imaginary: Floats, lag_of: Ints, lags: int) -> Floats:
    """The profiles C (lag, part, distance) of the amplitudes X (symbol, tap, distance)."""
    symbols, taps, size = real.shape
    profiles = np.zeros((lags, 2, size))
    for symbol, late in np.ndindex(symbols, taps):
        a, b = real[symbol, late], imaginary[symbol, late]
        for early in range(late + 1):
            c, d = real[symbol, early], imaginary[symbol, early]
            re, im = profiles[lag_of[late, early], 0], profiles[lag_of[late, early], 1]
            times = 1.0 if early == late else 2.0
            for n in range(size):
                re[n] += times * (a[n] * c[n] + b[n] * d[n])
            for n in range(size):
                im[n] += times * (b[n] * c[n] - a[n] * d[n])
    return profiles
