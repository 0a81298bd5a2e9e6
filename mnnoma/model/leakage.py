"""The closed form of the leakage from one numerology into another, for plain OFDM at rest.

Take a source subcarrier o at angular frequency w, a victim subcarrier n at v, and count time from
the start of the victim's FFT window of N samples. Through tap l, the source symbol that lasts from
a to b fills the window from clip(a + l) to clip(b + l). That is a geometric sum in exp(j d), with
d = w - v, so up to a phase the symbol's amplitude on n is

    (outer[o] + inner_b[n] exp(j w b) - inner_a[n] exp(j w a)) / (exp(j d) - 1).

`inner_a` is the spectrum of the taps that put edge a inside the window, and `outer` collects the
taps whose sum is cut by the window instead. Squared and summed over symbols and windows:

    W[n, o] = sum_r victim[r, n] source[r, o] / (4 sin^2(d / 2))     where d != 0,

with four to ten terms r for usual channels. Where d = 0 the sum is the length of the overlap.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Complexes, Floats, Mask


class Numerology(NamedTuple):
    size: int
    prefix: int
    ramp: int = 0  # samples in which a window rises or falls

    @property
    def period(self) -> int:
        return self.size + self.prefix


class Leakage(NamedTuple):
    victim: Floats  # (user, term, victim subcarrier)
    source: Floats  # (user, term, source subcarrier)
    aligned: Floats  # (user, subcarrier of the wider numerology): W where d = 0


def spectrum(taps: Complexes, size: int) -> Complexes:
    """The frequency response on `size` subcarriers, also of a channel longer than that."""
    stride = -(-taps.shape[-1] // size)
    padded = np.zeros((*taps.shape[:-1], size * stride), complex)  # NumPy pads more slowly
    padded[..., : taps.shape[-1]] = taps
    return np.fft.fft(padded, out=padded)[..., ::stride]


def own_gain(taps: Complexes, numerology: Numerology, isi: bool) -> Floats:
    """The power gain (user, subcarrier) from a symbol to itself."""
    if isi:
        late = np.arange(taps.shape[-1]) - numerology.prefix
        taps = taps * (1 - late / numerology.size).clip(0, 1)
    return _squared(spectrum(taps, numerology.size))


class _Window(NamedTuple):
    """How the source's symbols lie in one FFT window of the victim. Masks run over the taps."""

    overlaps: Floats  # (symbol, tap), in samples; without the victim's own symbol
    cut: dict[int, tuple[Mask, Mask]]  # by a symbol's start: cut by the window's end, and its start
    inside: dict[int, Mask]  # by an edge: whether it falls inside the window


@lru_cache(maxsize=64)
def _windows(length: int, source: Numerology, victim: Numerology) -> list[_Window]:
    """Each position of the victim's window within a source symbol, for `length` taps."""
    delay, found = np.arange(length), []
    for position in range(max(1, source.size // victim.size)):
        opening = position * victim.period + victim.prefix
        first = (opening - delay[-1]) // source.period
        last = -(-(opening + victim.size) // source.period)
        edges = [symbol * source.period - opening for symbol in range(first, last + 1)]
        overlaps, cut = [], {}
        for start, end in pairwise(edges):
            if source != victim or start != -opening:
                ends = np.clip([start + delay, end + delay], 0, victim.size)
                overlaps.append(ends[1] - ends[0])
            early = (start + delay <= 0) & (end + delay > 0)
            late = (start + delay < victim.size) & (end + delay >= victim.size)
            if early.any() or late.any():
                cut[start] = late, early
        within = {edge: (edge + delay > 0) & (edge + delay < victim.size) for edge in edges}
        inside = {edge: mask for edge, mask in within.items() if mask.any()}
        found.append(_Window(np.array(overlaps, dtype=float).reshape(-1, length), cut, inside))
    return found


def leakage(taps: Complexes, source: Numerology, victim: Numerology) -> Leakage:
    """Factor W for users of one numerology. Within a numerology the own gain is left out."""
    windows = _windows(taps.shape[1], source, victim)
    overlaps = np.concatenate([window.overlaps for window in windows])
    aligned = _squared(spectrum(taps * overlaps[:, None], min(source.size, victim.size))).sum(
        axis=0
    )
    outer_power = np.zeros((len(taps), source.size))
    inner_power = np.zeros((len(taps), victim.size))
    neighbours = np.zeros_like(inner_power, dtype=complex)
    products: list[tuple[Complexes, Complexes]] = []  # each adds 2 Re(first[n] second[o])

    spectra: dict[tuple[bytes, int], Complexes] = {}

    def through(chosen: Mask, numerology: Numerology) -> Complexes:
        """The response of the chosen taps. Most edges choose all or none, so it is kept."""
        key = (chosen.tobytes(), numerology.size)
        if key not in spectra:
            none = np.zeros((len(taps), 1), complex)
            spectra[key] = spectrum(taps * chosen, numerology.size) if chosen.any() else none
        return spectra[key]

    for window in windows:
        outer: dict[int, Complexes] = {}  # by the symbol's start
        for start, (late, early) in window.cut.items():
            outer[start] = through(late, source) * _turn(victim.size, source) - through(
                early, source
            )
            outer_power += _squared(outer[start])

        inner: dict[int, Complexes] = {}
        for edge, inside in window.inside.items():
            inner[edge] = through(inside, victim) * _turn(-edge, victim)
            inner_power += 2 * _squared(inner[edge])
            before = edge - source.period
            if before in inner:
                neighbours -= inner[edge] * inner[before].conj()
            if before in outer or edge in outer:
                step = np.conj(outer.get(before, 0) - outer.get(edge, 0))
                products.append((inner[edge], step * _turn(edge, source)))

    terms = [(np.ones_like(inner_power), outer_power), (inner_power, np.ones_like(outer_power))]
    if neighbours.any():
        products.append((neighbours, np.tile(_turn(source.period, source), (len(taps), 1))))
    for on_victim, on_source in products:
        terms += [(on_victim.real, 2 * on_source.real), (on_victim.imag, -2 * on_source.imag)]
    scale = 1 / (len(windows) * source.size * victim.size)
    on_victims, on_sources = zip(*terms, strict=True)
    return Leakage(np.stack(on_victims, 1), scale * np.stack(on_sources, 1), scale * aligned)


@lru_cache(maxsize=128)
def _turn(samples: int, numerology: Numerology) -> Complexes:
    """The phase that each subcarrier gains over `samples`."""
    size = numerology.size
    return np.exp(2j * np.pi / size * (np.arange(size) * samples % size))


def _squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2
