"""From paths, responses and taps at any rate to the system's taps (trial, user, antenna, tap).

Paths are rounded to samples unless `exact_delays` is set. Everything else goes one way: find each
user's first path, work out the frequency response, and let `tap_fit` find the taps.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mnnoma.channel_files.findings import Finding
from mnnoma.channel_files.links import Paths, Samples, check_size
from mnnoma.errors import InputError
from mnnoma.model import tap_fit
from mnnoma.model.channel_settings import FileOptions
from mnnoma.model.channels import nearest_taps
from mnnoma.model.limits import MAX_TAPS

_BATCH_VALUES = 2**19
_FEWEST_SUBCARRIERS = 8
_SHORTEST_SPAN = 48  # samples; a noisy or coarse response does not show where it ends
_POOR_FIT = 0.01
_EXACT_FIT = 1e-10  # far above rounding errors, and far below the error of a path between samples
_LATE_SAMPLES = 2
# The weakest path that counts as the first, against the strongest. Where band-limited taps are cut
# off, the cut looks like a path near -30 dB.
_FIRST_PATH_DB, _FIRST_TAP_DB = -40, -25
_TOO_LONG = "a channel is too long"
_ADVICE_ON_POOR_FIT = (
    "A few percent are harmless if they are measurement noise. With more, the taps are not the "
    "channel's: check `axes`, and that the subcarriers are evenly spaced and lowest first, "
    "and that all delays lie well within 1 / spacing"
)
_MOVED_TOGETHER = {"user": (), "trial": (1,), "file": (0, 1), "none": (0, 1)}  # axes, by `align`


class BandError(InputError):
    """A response is too narrow or too coarse for the band in use."""

    covered_hz = 0.0


@dataclass(frozen=True)
class Sampled:
    taps: np.ndarray  # (trial, user, antenna, tap)
    lead_in: np.ndarray | None = None  # of fitted taps: how many precede each user's first path
    shortened: bool = False  # whether some user's lead-in was found to be needless


@dataclass(frozen=True)
class _Responses:
    """Each user's responses, with the first and last delay in samples: inf and -inf if none."""

    at: Callable[[slice, np.ndarray], np.ndarray]  # gives (link, antenna, frequency)
    antennas: int
    first: np.ndarray  # (trial, user)
    last: np.ndarray
    estimated: bool = True  # whether the delays are, to within a sample
    period: float | None = None  # as in TapFit; None where any frequency can be had
    known: np.ndarray | None = None


@dataclass(frozen=True)
class Sampler:
    """Puts one file's channels on the system's sample grid, and adds to `findings`."""

    options: FileOptions
    sample_rate_hz: float
    bandwidth_hz: float
    findings: list[Finding]

    def __call__(self, links: Paths | Samples) -> Sampled:
        if isinstance(links, Paths):
            if self.options.exact_delays:
                return self._fitted(self._of_paths(links), self._align("user"))
            return self._rounded(links, self._align("user"))
        if links.axis == "subcarrier":
            return self._fitted(self._of_response(links), self._align("user"))
        if self.options.file_sample_rate_hz not in (None, self.sample_rate_hz):
            return self._fitted(self._of_taps(links.gain), self._align("file"))
        count = links.gain.shape[3]
        if (align := self._align("none")) != "none":
            delay_s = np.arange(count) / self.sample_rate_hz
            return self._rounded(Paths.from_arrays(links.gain, delay_s), align)
        if count > MAX_TAPS:
            raise InputError(
                f"{count} taps per channel are more than the limit of {MAX_TAPS}; check `axes` and "
                "`file_sample_rate_hz`, or shorten the channels"
            )
        return Sampled(links.gain)

    def _align(self, usual: str) -> str:
        return usual if self.options.align == "auto" else self.options.align

    def _rounded(self, paths: Paths, align: str) -> Sampled:
        first_s = _extreme_delay(paths, np.minimum, np.inf)
        zero_s = _new_zero(first_s, align, early=0, unit_s=1)
        delay_s = paths.delay_s - zero_s[paths.trial, paths.user]
        tap = nearest_taps(delay_s, self.sample_rate_hz, _TOO_LONG)
        check_size(shape := (*first_s.shape, paths.antennas, tap.max() + 1))
        taps = np.zeros(shape, complex)
        np.add.at(taps, (paths.trial, paths.user, paths.antenna, tap), paths.gain)
        return Sampled(taps)

    def _fitted(self, responses: _Responses, align: str) -> Sampled:
        shape, alive = responses.first.shape, np.isfinite(responses.first).ravel()
        zero = _new_zero(responses.first, align, responses.estimated, 1 / self.sample_rate_hz)
        zero, last = (np.where(alive, delay.ravel(), 0) for delay in (zero, responses.last))
        span = max((last - zero).max(), 0)
        tap_fit.check_length(span, _TOO_LONG)
        check_size((*shape, responses.antennas, tap_fit.most_taps(span)))
        period = responses.period or tap_fit.ample_period(span)
        fit = tap_fit.TapFit(period, self.bandwidth_hz / self.sample_rate_hz, span, responses.known)

        taps = np.zeros((alive.size, responses.antennas, fit.length), complex)
        missed, on_grid = np.zeros(alive.size), np.zeros(alive.size, bool)
        whole = np.rint(zero) if responses.estimated else zero
        for rows in _batches(alive.size, responses.antennas * fit.frequencies.size):
            response = responses.at(rows, fit.frequencies)
            taps[rows], missed[rows] = fit(fit.advanced(response, whole[rows]))
            if align != "none":  # paths that lie on the samples stay there, and the others move
                on_grid[rows] = missed[rows] < _EXACT_FIT
                moved, error = fit(fit.retimed(fit.advanced(response, zero[rows])))
                taps[rows] = np.where(on_grid[rows, None, None], taps[rows], moved)
                missed[rows] = np.where(on_grid[rows], 0, error)
        if missed.max() > _POOR_FIT:
            sign = f"the fitted taps leave out up to {missed.max():.0%} of the response's energy"
            self.findings.append(Finding(sign, _ADVICE_ON_POOR_FIT))
        taps = taps.reshape(*shape, *taps.shape[1:])
        lead_in = _drop_empty_lead_in(taps, align)
        shortened = (alive & (on_grid | (lead_in.ravel() == 0))).any()
        return Sampled(tap_fit.without_empty_end(taps), lead_in, bool(shortened))

    def _of_paths(self, paths: Paths) -> _Responses:
        first = _extreme_delay(paths, np.minimum, np.inf) * self.sample_rate_hz
        last = _extreme_delay(paths, np.maximum, -np.inf) * self.sample_rate_hz
        shape = (*first.shape, paths.antennas)
        channel = np.ravel_multi_index((paths.trial, paths.user, paths.antenna), shape)
        order = np.argsort(channel, kind="stable")
        channel, gain = channel[order], paths.gain[order]
        delay = paths.delay_s[order] * self.sample_rate_hz

        def at(rows: slice, frequencies: np.ndarray) -> np.ndarray:
            start, stop = rows.start * paths.antennas, rows.stop * paths.antennas
            own = slice(*np.searchsorted(channel, [start, stop]))
            alive, starts = np.unique(channel[own] - start, return_index=True)
            term = gain[own] * np.exp(-2j * np.pi * frequencies[0] * delay[own])
            turn = np.exp(-2j * np.pi * (frequencies[1] - frequencies[0]) * delay[own])
            response = np.zeros((frequencies.size, stop - start), complex)
            for at_frequency in response:
                at_frequency[alive] = np.add.reduceat(term, starts)
                term *= turn
            return response.T.reshape(-1, paths.antennas, frequencies.size)

        return _Responses(at, paths.antennas, first, last, estimated=False)

    def _of_taps(self, gain: np.ndarray) -> _Responses:
        file_rate_hz = self.options.file_sample_rate_hz
        assert file_rate_hz is not None
        taps, step = gain.reshape(-1, *gain.shape[2:]), self.sample_rate_hz / file_rate_hz
        points = 2 * taps.shape[2] + 64  # so that the longest silence is the one added here
        first, _ = _timing(
            lambda rows: np.fft.fftshift(np.fft.fft(taps[rows], points), axes=2),
            _batches(len(taps), taps.shape[1] * points),
            _FIRST_TAP_DB,
        )
        used = np.count_nonzero(taps, axis=1) > 0
        last = taps.shape[2] - 1 - used[:, ::-1].argmax(axis=1)
        first = np.clip(first * points, used.argmax(axis=1), last)
        first, last = _where_alive(gain, first * step, last * step)
        self.findings.extend(self._of_other_rate(file_rate_hz, first))

        def at(rows: slice, frequencies: np.ndarray) -> np.ndarray:
            lowest, spacing = frequencies[0] * step, (frequencies[1] - frequencies[0]) * step
            return tap_fit.spectrum(taps[rows], lowest, spacing, frequencies.size)

        return _Responses(at, taps.shape[1], first, last)

    def _of_other_rate(self, file_rate_hz: float, first: np.ndarray) -> Iterator[Finding]:
        if file_rate_hz < self.bandwidth_hz:
            yield Finding(
                f"taps at {file_rate_hz / 1e6:g} MHz describe less than the "
                f"{self.bandwidth_hz / 1e6:g} MHz in use, so their response is repeated",
                "Check `file_sample_rate_hz`, or lower `used_subcarriers`",
            )
        late = first[np.isfinite(first)] - first.min()
        if self.options.align == "auto" and np.quantile(late, 0.75) > _LATE_SAMPLES:
            yield Finding(
                f"its channels begin up to {late.max() / self.sample_rate_hz * 1e9:.0f} ns apart, "
                "which uses up the late users' cyclic prefix",
                "Set `align: user` for timing advance, or `align: file` to keep them late",
            )

    def _of_response(self, samples: Samples) -> _Responses:
        assert self.options.file_spacing_khz is not None
        spacing_hz = self.options.file_spacing_khz * 1e3
        response = samples.gain.reshape(-1, *samples.gain.shape[2:])
        centre = response.shape[2] // 2
        # Subcarriers that are 0 throughout, such as the guard band and DC, were not measured.
        measured = np.flatnonzero(response.any(axis=(0, 1)))
        low, high = measured[0], measured[-1]
        # The fit bridges a spike next to a measured subcarrier, so that one counts as covered.
        lowest, highest = low - (low - 1 in samples.spikes), high + (high + 1 in samples.spikes)
        self._check_coverage(lowest - centre, highest - centre, spacing_hz)
        period = self.sample_rate_hz / spacing_hz
        wanted = np.rint(tap_fit.frequencies(period) * period).astype(int) + centre
        known = np.isin(wanted, measured)
        first, last = _timing(
            lambda rows: response[rows, :, low : high + 1],
            _batches(len(response), response[0].size),
            _FIRST_PATH_DB,
        )
        last = np.maximum(last * period, first * period + _SHORTEST_SPAN)

        def at(rows: slice, _: np.ndarray) -> np.ndarray:
            return response[rows].take(wanted, axis=2, mode="clip") * known

        first, last = _where_alive(samples.gain, first * period, last)
        return _Responses(at, response.shape[1], first, last, period=period, known=known)

    def _check_coverage(self, lowest: int, highest: int, spacing_hz: float) -> None:
        """The outermost measured subcarriers are counted from the centre."""
        count = max(min(highest - lowest + 1, 2 * min(1 - lowest, highest + 1)), 0)
        in_use = f"{self.bandwidth_hz / 1e6:g} MHz"
        if self.bandwidth_hz < _FEWEST_SUBCARRIERS * spacing_hz:
            error = BandError(
                f"fewer than {_FEWEST_SUBCARRIERS} subcarriers of {spacing_hz / 1e3:g} kHz lie in "
                f"the {in_use} in use; check that `file_spacing_khz` is in kHz, or use a wider band"
            )
        elif count * spacing_hz < self.bandwidth_hz * (1 - 1e-9):
            error = BandError(
                f"its response covers {count * spacing_hz / 1e6:g} MHz ({count} subcarriers of "
                f"{spacing_hz / 1e3:g} kHz), but {in_use} are in use; lower `used_subcarriers` to "
                "fit, or check `file_spacing_khz` and `axes`"
            )
        else:
            return
        error.covered_hz = count * spacing_hz
        raise error


def _new_zero(first: np.ndarray, align: str, early: float, unit_s: float) -> np.ndarray:
    """The delay (trial, user) that becomes 0. Without alignment, none may precede -`early`."""
    if align != "none":
        return np.broadcast_to(first.min(axis=_MOVED_TOGETHER[align], keepdims=True), first.shape)
    if first.min() < -float(early):
        raise InputError(
            f"a delay of {first.min() * unit_s * 1e9:g} ns is negative; set `align` to user, trial "
            "or file"
        )
    return np.zeros(first.shape)


def _drop_empty_lead_in(taps: np.ndarray, align: str) -> np.ndarray:
    """Advance `taps` in place, and return the lead-in (trial, user) that is left."""
    needed = tap_fit.needed_lead_in(np.sum(np.abs(taps) ** 2, axis=2))
    lead_in = np.broadcast_to(needed.max(axis=_MOVED_TOGETHER[align], keepdims=True), needed.shape)
    moved = np.roll(taps[lead_in == 0], -tap_fit.LEAD, axis=2)
    moved[..., -tap_fit.LEAD :] = 0
    rounding = np.abs(moved) < _EXACT_FIT * np.abs(moved).max(axis=(1, 2), keepdims=True, initial=0)
    taps[lead_in == 0] = np.where(rounding, 0, moved)
    return lead_in


def _extreme_delay(paths: Paths, pick: np.ufunc, of_none: float) -> np.ndarray:
    delay_s = np.full((paths.users.size, paths.users.max()), of_none)
    pick.at(delay_s, (paths.trial, paths.user), paths.delay_s)
    return delay_s


def _timing(
    response: Callable[[slice], np.ndarray], batches: Iterator[slice], level_db: float
) -> np.ndarray:
    """The first and last delays (2, link), in units of 1 / spacing."""
    from mnnoma.channel_files.taps.timing import first_and_last_path  # SciPy is slow to load

    return np.hstack([first_and_last_path(response(rows), level_db) for rows in batches])


def _where_alive(
    gain: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    alive = gain.any(axis=(2, 3))
    first, last = first.reshape(alive.shape), last.reshape(alive.shape)
    return np.where(alive, first, np.inf), np.where(alive, last, -np.inf)


def _batches(links: int, values_each: int) -> Iterator[slice]:
    step = max(1, _BATCH_VALUES // values_each)
    return (slice(start, min(start + step, links)) for start in range(0, links, step))
