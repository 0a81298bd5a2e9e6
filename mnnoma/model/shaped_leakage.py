"""The leakage of a user with windows, Doppler or a frequency offset.

Through the tap at delay l, a source symbol reaches the samples t that the victim takes through the
*gate* g_l(t): the receiver's window times the sender's window, delayed by l. The tap's mean turns
by m(t) = J0(2 pi doppler t) exp(j 2 pi offset t), with t counted from the middle of those samples.
A source subcarrier at angular frequency w then has, on the victim subcarrier d below it,

    amplitude = sum_l exp(-j w l) X_l(d),      X_l(d) = h_l sum_t g_l(t) m(t) exp(j d t).

Squared and summed over the symbols, that leaves one *profile* for each lag k between two taps:

    W(w, d) = sum_k Re(exp(-j w k) C_k(d)),    C_k = sum_l X_(l+k) conj(X_l), doubled for k > 0.

The Doppler-induced ICI is what the turning taps carry beyond their mean. On average,
a tap keeps the correlation J0(2 pi doppler s) over s samples. So the whole power is the spectrum
of that times the gates' autocorrelation, and the ICI is the whole less C_0.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from mnnoma.model.arrays import Complexes, Floats, Ints
from mnnoma.model.coupling_kernels import correlate_taps
from mnnoma.model.leakage import Numerology, spectrum


class Mobility(NamedTuple):
    """In cycles a sample."""

    doppler: float
    offset: float

    def turn(self, time: Floats) -> Complexes:
        """A tap's mean after `time` samples, which is also its correlation over that time."""
        angle = 2 * np.pi * time
        return special.j0(self.doppler * angle) * np.exp(1j * self.offset * angle)


class ShapedLeakage(NamedTuple):
    """Distances d are in base subcarriers, from 0 to N_b - 1."""

    profiles: Floats  # (lag, real and imaginary part, d), without the own gain
    doppler_ici: Floats  # (d,)
    gain: Floats | None  # (subcarrier,), within the user's own numerology


def tap_lags(taps: Complexes) -> Ints:
    """The distances in samples between one user's taps, from 0 up."""
    delays = _delays(taps)
    return np.unique(np.abs(delays[:, None] - delays))


def shaped_leakage(
    taps: Complexes, mobility: Mobility, source: Numerology, victim: Numerology, base_size: int
) -> ShapedLeakage:
    """One user's leakage into one numerology."""
    delays, lags = _delays(taps), tap_lags(taps)
    gates, autocorrelation = _gates(source, victim, tuple(delays.tolist()))
    samples = gates.shape[-1]
    time = np.arange(samples) - (samples - 1) / 2
    amplitudes = _at_distances(gates * (taps[delays, None] * mobility.turn(time)), base_size)

    doppler_ici = np.zeros(base_size)
    if mobility.doppler:
        correlation = np.abs(taps[delays]) ** 2 @ autocorrelation * mobility.turn(time - time[0])
        correlation[1:] *= 2  # for the negative shifts
        whole = _at_distances(correlation, base_size).real
        of_the_mean = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=(0, 1))
        doppler_ici = np.maximum(whole - of_the_mean, 0)

    gain = None
    if source == victim:  # the last symbol is the victim's own
        own = np.zeros(delays[-1] + 1, complex)
        own[delays] = amplitudes[-1, :, 0]
        gain, amplitudes[-1, :, 0] = np.abs(spectrum(own, source.size)) ** 2, 0

    lag_of = np.searchsorted(lags, delays[:, None] - delays)
    parts = amplitudes.real.copy(), amplitudes.imag.copy()
    return ShapedLeakage(correlate_taps(*parts, lag_of, len(lags)), doppler_ici, gain)


def _delays(taps: Complexes) -> Ints:
    return np.flatnonzero(taps) if taps.any() else np.zeros(1, dtype=np.int64)


@lru_cache(maxsize=32)
def _gates(
    source: Numerology, victim: Numerology, delays: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """The gates (symbol, tap, sample), and their autocorrelation (tap, shift) over all symbols.

    They are scaled for unitary FFTs, a receiver that keeps the noise's power, and the mean over
    the victim's symbol positions.
    """
    receiver = _window(victim.size, victim.ramp)
    sender = np.pad(_window(source.period, source.ramp), 1)
    positions = max(1, source.size // victim.size)
    found = []
    for position in range(positions):
        opening = position * victim.period + victim.prefix - victim.ramp
        sent = opening + np.arange(len(receiver)) - np.array(delays)[:, None]
        first = (sent.min() - source.ramp) // source.period
        for symbol in range(first, (opening + len(receiver) - 1) // source.period + 1):
            found.append(receiver * sender.take(1 + sent - symbol * source.period, mode="clip"))
    gates = np.array(found) / np.sqrt(positions * source.size * (receiver**2).sum())
    size = fft.next_fast_len(2 * len(receiver), real=True)
    power = (np.abs(fft.rfft(gates, size)) ** 2).sum(axis=0)
    return gates, fft.irfft(power, size)[:, : len(receiver)]


def _window(length: int, ramp: int) -> Floats:
    """Rises in its first `ramp` samples, and falls in as many after `length`."""
    rise = np.sin(np.pi * (np.arange(ramp) + 0.5) / (2 * max(ramp, 1))) ** 2
    return np.concatenate([rise, np.ones(length - ramp), 1 - rise])


def _at_distances(signal: Complexes, base_size: int) -> Complexes:
    """sum_t signal[t] exp(j d t) for each distance d on the base grid. It overwrites `signal`."""
    beyond = signal[..., base_size:]
    signal[..., : beyond.shape[-1]] += beyond
    return fft.ifft(signal, base_size, norm="forward")
