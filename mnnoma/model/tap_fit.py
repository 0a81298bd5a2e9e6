"""Taps from a frequency response H, by weighted least squares:

    minimise  sum_f w(f) |H(f) - sum_l h[l] exp(-j 2 pi f (l - LEAD))|^2   over h[0], ..., h[n - 1]

Frequencies f are in cycles a sample, and delays in samples from the first path. The response of
taps is periodic, and that of a path between two samples is not, so no short channel can follow it
across f = +-1/2. An inverse FFT tries to, and its long tail is interference that the paths do not
cause. So w is 1 on the band in use, but at most on the central 80% of the sample rate, and small
elsewhere; and each user gets only as many taps n as it needs.

A path between two samples also needs taps before it. These LEAD taps are the lead-in.
"""

import math

import numpy as np

from mnnoma.errors import InputError
from mnnoma.model.limits import MAX_TAPS

REVISION = 1  # raise it when this fit, or the timing of a file's channels, gives other taps
LEAD = 3  # taps before the first path; they use up as many samples of the cyclic prefix
_TAIL = 16  # the most taps after the last path
_EXACT_BAND = 0.8
# Smaller weights let the gain overshoot there.
_EDGE_WEIGHT, _UNUSED_WEIGHT = 1e-3, 1e-4
_NEGLIGIBLE_ERROR = 1e-5  # of the response's energy
_SPARE_TAPS = 2
_EMPTY_LEAD_IN = 1e-7  # of the energy; the least among 5,000 EVA channels was 30 times that
_NOTICEABLE_ISI = 1e-4  # of the signal; it costs 0.4 dB at an SNR of 30 dB


class TapFit:
    """The fit for responses that are given at `frequencies`, the multiples of 1 / `period`.

    Args:
        period: the sample rate over the spacing of the frequencies.
        band: the share of the sample rate that is in use.
        span: the longest delay to expect.
        known: where the responses are known, for each of `frequencies(period)`. Elsewhere they
            must be 0. By default everywhere.
    """

    def __init__(
        self, period: float, band: float, span: float, known: np.ndarray | None = None
    ) -> None:
        from scipy.linalg import cholesky, toeplitz  # checking most configs needs no SciPy

        self.period, self.frequencies = period, frequencies(period)
        # Delays a period apart look alike, so the taps must stay well within one.
        self.length = min(most_taps(span), int(0.9 * period))
        distance = 2 * np.abs(self.frequencies)
        used = (distance <= band) & (True if known is None else known)
        self._weight = np.where(
            used, np.where(distance <= _EXACT_BAND, 1, _EDGE_WEIGHT), _UNUSED_WEIGHT
        )
        # A longer tail would only follow the edges, so much of their error is let pass.
        edges = self._weight[self._weight < 1].sum() / self._weight.sum()
        self._tolerance = _NEGLIGIBLE_ERROR + edges / 5
        self._factor = cholesky(toeplitz(self._correlate(self._weight)), lower=True)

    def __call__(self, response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The taps (link, antenna, `length`) of responses (link, antenna, frequency).

        Also returns the share (link,) of the energy that they miss. A link's antennas all get the
        same number of taps.
        """
        late = response * np.exp(-2j * np.pi * self.frequencies * LEAD)
        # The factor makes the taps' responses orthonormal in the order of their delays. So the
        # first n coefficients are the fit with n taps, for every n at once.
        coefficients = self._solve(self._correlate(self._weight * late), "N")
        energy = np.sum(np.abs(late) ** 2 @ self._weight, axis=1, keepdims=True)
        explained = np.cumsum(np.sum(np.abs(coefficients) ** 2, axis=1), axis=1)
        missed = np.maximum(energy - explained, 0) / np.where(energy > 0, energy, 1)
        # Generalised cross-validation: taps that only follow a measurement's noise gain nothing.
        taps = np.arange(self.length)
        score = missed / (1 - taps / self.period) ** 2
        enough = score <= 1.05 * score.min(axis=1, keepdims=True) + self._tolerance
        last = np.minimum(enough.argmax(axis=1) + _SPARE_TAPS, self.length - 1)
        kept = np.where(taps > last[:, None, None], 0, coefficients)
        return self._solve(kept, "C"), missed[np.arange(len(last)), last]

    def retimed(self, response: np.ndarray) -> np.ndarray:
        """Responses moved by up to half a sample, so that their phases join across f = +-1/2.

        Taps then follow them to the band's edges far better, and a single path gives a single tap.
        A link's antennas all move by the same delay.
        """
        # From the highest frequency on to the lowest plus 1, the phase keeps its mean slope.
        slope = np.angle(np.vecdot(response[..., :-1], response[..., 1:]).sum(axis=1))
        onward = np.exp(1j * slope * (self.period - self.frequencies.size + 1))
        delay = np.angle(np.vecdot(response[..., 0], response[..., -1]) * onward) / (2 * np.pi)
        return self.advanced(response, -delay)

    def advanced(self, response: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Responses (link, antenna, frequency) that arrive so many `samples` (link,) earlier."""
        return response * np.exp(2j * np.pi * np.outer(samples, self.frequencies))[:, None]

    def _solve(self, values: np.ndarray, trans: str) -> np.ndarray:
        from scipy.linalg import solve_triangular

        columns = values.reshape(-1, self.length).T
        return solve_triangular(self._factor, columns, trans, lower=True).T.reshape(values.shape)

    def _correlate(self, values: np.ndarray) -> np.ndarray:
        """sum_f values[..., f] exp(j 2 pi f l), for each tap l."""
        turn = np.exp(2j * np.pi * self.frequencies[0] * np.arange(self.length))
        return spectrum(values, 0, -1 / self.period, self.length) * turn


def frequencies(period: float) -> np.ndarray:
    """The multiples of 1 / `period` in [-1/2, 1/2)."""
    half = round(period / 2, 6)
    return np.arange(-math.floor(half), math.ceil(half)) / period


def most_taps(span: float) -> int:
    """For delays up to `span`."""
    return LEAD + 1 + math.ceil(span) + _TAIL


def ample_period(span: float) -> int:
    """A period that resolves delays up to `span`, where the frequencies are ours to choose."""
    return max(256, 2 * most_taps(span))


def spectrum(values: np.ndarray, first: float, step: float, count: int) -> np.ndarray:
    """sum_k values[..., k] exp(-j 2 pi f k), at f = first, first + step, and so on."""
    from scipy.signal import zoom_fft

    return zoom_fft(values, [first, first + count * step], count, fs=1)


def path_pulses(delay: np.ndarray, band: float, source: str) -> np.ndarray:
    """The taps (path, tap) of a path with gain 1 at each delay. Errors name `source`."""
    check_length(delay.max(), source)
    fit = TapFit(ample_period(delay.max()), band, delay.max())
    taps, _ = fit(np.exp(-2j * np.pi * np.outer(delay, fit.frequencies))[:, None])
    return without_empty_end(taps[:, 0])


def needed_lead_in(power: np.ndarray) -> np.ndarray:
    """For the powers (..., tap) of fitted taps: LEAD, or 0 where the lead-in carries nothing."""
    return np.where(power[..., :LEAD].sum(axis=-1) > _EMPTY_LEAD_IN * power.sum(axis=-1), LEAD, 0)


def lead_in_warning(
    power: np.ndarray, lead_in: np.ndarray | int, fft_size: int, prefix: int
) -> str | None:
    """A warning if the lead-in pushes taps beyond a cyclic prefix of `prefix` samples.

    A tap that is e samples late keeps (1 - e / N)^2 of its power as signal. The rest is ISI and
    ICI. `power` is (..., tap), and `lead_in` (...) is the number of taps before the first path.
    """
    energy = power.sum(axis=-1)

    def interference(early: np.ndarray | int) -> float:
        late = np.arange(power.shape[-1]) - np.asarray(early)[..., None] - prefix
        lost = (power * (1 - (1 - np.clip(late / fft_size, 0, 1)) ** 2)).sum(axis=-1)
        return float(np.mean(lost[energy > 0] / energy[energy > 0]))

    found, without = interference(0), interference(lead_in)
    if found - without < _NOTICEABLE_ISI:
        return None
    return (
        f"Fitted taps begin {LEAD} samples before the first path, and the cyclic prefix of FFT "
        f"size {fft_size} ({prefix} samples) has no room for that. With `isi: true`, ISI and ICI "
        f"then take {found:.2%} of the received power on average, against {without:.2%} without "
        f"that lead-in, which limits the SINR to about {-10 * math.log10(found):.0f} dB. "
        "Raise `cp_fraction` or the FFT sizes, or for paths leave out `exact_delays`."
    )


def check_length(span: float, source: object) -> None:
    if not (span < MAX_TAPS and most_taps(span) <= MAX_TAPS):
        raise InputError(
            f"{source}: the delays need {np.ceil(span) + most_taps(0):g} taps, and the limit is "
            f"{MAX_TAPS}; check the unit of the delays or of the file's sample rate, or shorten "
            "the channel"
        )


def energy_in_band(taps: np.ndarray, band: float) -> np.ndarray:
    """The mean power gain of taps (..., tap) on this central share of the sample rate."""
    if band >= 1:
        return np.vecdot(taps, taps).real
    tap = np.arange(taps.shape[-1])
    return np.vecdot(taps, taps @ np.sinc(band * (tap - tap[:, None]))).real


def without_empty_end(taps: np.ndarray) -> np.ndarray:
    """Taps (..., tap) up to the last one that is not 0 in every channel."""
    used = np.flatnonzero(taps.reshape(-1, taps.shape[-1]).any(axis=0))
    return np.ascontiguousarray(taps[..., : used.max(initial=0) + 1])
