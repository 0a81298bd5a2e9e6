"""From paths, responses and taps at any rate to the system's taps (trial, user, tap).

Paths are rounded to samples unless `exact_delays` is set. All else takes one way: find each
channel's first path, work out the response, and let `tap_fit` find the taps.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mnnoma.channel_files.links import Paths, Samples, check_values
from mnnoma.errors import InputError
from mnnoma.model import tap_fit
from mnnoma.model.channel_settings import FileOptions
from mnnoma.model.channels import nearest_taps
from mnnoma.model.limits import MAX_TAPS

_BATCH_VALUES = 2**19
_FEWEST_SUBCARRIERS = 8
_SHORTEST_SPAN = 48  # samples; a noisy or coarse response does not show where it ends
_POOR_FIT = 0.01
_LATE_SAMPLES = 2
# The weakest path that counts as the first, against the strongest. Where band-limited taps are cut
# off, the cut looks like a path near -30 dB.
_FIRST_PATH_DB, _FIRST_TAP_DB = -40, -25


class NarrowResponseError(InputError):
    """A response does not cover the band in use."""

    covered_hz = 0.0


@dataclass(frozen=True)
class _Responses:
    """Each link's response, with its first and last delay in samples: inf and -inf if dead."""

    at: Callable[[slice, np.ndarray], np.ndarray]  # links, frequencies -> (link, frequency)
    first: np.ndarray  # (trial, user)
    last: np.ndarray
    period: float | None = None  # as in TapFit; None where any frequency can be had
    known: np.ndarray | None = None


@dataclass(frozen=True)
class Sampler:
    """Puts one file's channels on the system's grid, and adds to `warnings`."""

    source: str
    options: FileOptions
    sample_rate_hz: float
    bandwidth_hz: float
    warnings: list[str]

    def taps(self, links: Paths | Samples) -> tuple[np.ndarray, bool]:
        """The taps, and whether they were fitted."""
        if isinstance(links, Paths):
            if self.options.exact_delays:
                return self._fitted(self._of_paths(links), self._align("user"), early=0), True
            return self._rounded(links, self._align("user")), False
        if links.axis == "subcarrier":
            return self._fitted(self._of_response(links.values), self._align("user")), True
        if self.options.file_sample_rate_hz not in (None, self.sample_rate_hz):
            responses = self._of_taps(links.values)
            self._warn_of_late_users(responses.first)
            return self._fitted(responses, self._align("file")), True
        if (align := self._align("none")) != "none":
            trial, user, tap = at = np.nonzero(links.values)
            paths = Paths(links.users, trial, user, tap / self.sample_rate_hz, links.values[at])
            return self._rounded(paths, align), False
        if (count := links.values.shape[2]) > MAX_TAPS:
            raise InputError(
                f"{self.source}: {count} taps a channel are more than the limit of {MAX_TAPS}; "
                "check `axes` and `file_sample_rate_hz`, or shorten the channels"
            )
        return links.values, False

    def _align(self, usual: str) -> str:
        return usual if self.options.align == "auto" else self.options.align

    def _warn_of_late_users(self, first: np.ndarray) -> None:
        """Taps keep their users' lateness by default, where paths and responses lose it."""
        late = first[np.isfinite(first)] - first.min()
        if self.options.align == "auto" and np.quantile(late, 0.75) > _LATE_SAMPLES:
            self.warnings.append(
                f"{self.source}: its channels begin up to "
                f"{late.max() / self.sample_rate_hz * 1e9:.0f} ns apart, which uses up the late "
                "users' prefix. Set `align: user` for timing advance, as paths and responses get, "
                "or `align: file` to keep them late."
            )

    def _rounded(self, paths: Paths, align: str) -> np.ndarray:
        first_s = _extreme_delay(paths, np.minimum, np.inf)
        zero_s = self._zero(first_s, align, early=0, unit_s=1)
        delay_s = paths.delay_s - zero_s[paths.trial, paths.user]
        tap = nearest_taps(delay_s, self.sample_rate_hz, self.source)
        shape = (*first_s.shape, tap.max() + 1)
        check_values(self.source, shape)
        taps = np.zeros(shape, complex)
        np.add.at(taps, (paths.trial, paths.user, tap), paths.gain)
        return taps

    def _zero(self, first: np.ndarray, align: str, early: float, unit_s: float) -> np.ndarray:
        """The delay (trial, user) that becomes 0. Without alignment none may precede -`early`."""
        if align == "none":
            if first.min() < -early:
                raise InputError(
                    f"{self.source}: a delay of {first.min() * unit_s * 1e9:g} ns is negative; "
                    "set `align` to user, trial or file"
                )
            return np.zeros(first.shape)
        over = {"user": (), "trial": (1,), "file": (0, 1)}[align]
        return np.broadcast_to(first.min(axis=over, keepdims=True), first.shape)

    def _fitted(self, responses: _Responses, align: str, early: float = 1) -> np.ndarray:
        alive = np.isfinite(responses.first).ravel()
        zero = self._zero(responses.first, align, early, 1 / self.sample_rate_hz)
        zero, last = (np.where(alive, delay.ravel(), 0) for delay in (zero, responses.last))
        span = max((last - zero).max(), 0)
        tap_fit.check_length(span, self.source)
        check_values(self.source, (*responses.first.shape, tap_fit.most_taps(span)))
        period = responses.period or tap_fit.ample_period(span)
        fit = tap_fit.TapFit(period, self.bandwidth_hz / self.sample_rate_hz, span, responses.known)

        taps, missed = np.zeros((alive.size, fit.length), complex), np.zeros(alive.size)
        for rows in _batches(alive.size, fit.frequencies.size):
            advance = np.exp(2j * np.pi * np.outer(zero[rows], fit.frequencies))
            response = responses.at(rows, fit.frequencies) * advance
            taps[rows], missed[rows] = fit(response if align == "none" else fit.retimed(response))
        if (poor := missed > _POOR_FIT).any():
            self.warnings.append(
                f"{self.source}: the taps of {poor.sum()} of its {alive.sum()} channels leave out "
                f"up to {missed.max():.0%} of the response's energy. That is harmless if it is a "
                "measurement's noise; otherwise check `axes`, and that the subcarriers are evenly "
                "spaced, lowest first, and close enough for the delays."
            )
        return tap_fit.without_empty_end(taps).reshape(*responses.first.shape, -1)

    def _of_paths(self, paths: Paths) -> _Responses:
        first = _extreme_delay(paths, np.minimum, np.inf) * self.sample_rate_hz
        last = _extreme_delay(paths, np.maximum, -np.inf) * self.sample_rate_hz
        link = np.ravel_multi_index((paths.trial, paths.user), first.shape)
        order = np.argsort(link, kind="stable")
        link, gain, delay = link[order], paths.gain[order], paths.delay_s[order]
        delay = delay * self.sample_rate_hz

        def at(rows: slice, frequencies: np.ndarray) -> np.ndarray:
            own = slice(*np.searchsorted(link, [rows.start, rows.stop]))
            alive, starts = np.unique(link[own] - rows.start, return_index=True)
            term = gain[own] * np.exp(-2j * np.pi * frequencies[0] * delay[own])
            turn = np.exp(-2j * np.pi * (frequencies[1] - frequencies[0]) * delay[own])
            response = np.zeros((frequencies.size, rows.stop - rows.start), complex)
            for at_frequency in response:
                at_frequency[alive] = np.add.reduceat(term, starts)
                term *= turn
            return response.T

        return _Responses(at, first, last)

    def _of_taps(self, values: np.ndarray) -> _Responses:
        file_rate_hz = self.options.file_sample_rate_hz
        assert file_rate_hz is not None
        if file_rate_hz < self.bandwidth_hz:
            self.warnings.append(
                f"{self.source}: taps at {file_rate_hz / 1e6:g} MHz describe less than the "
                f"{self.bandwidth_hz / 1e6:g} MHz in use, so their response is repeated. Check "
                "`file_sample_rate_hz`, or lower `used_subcarriers`."
            )
        taps, step = values.reshape(-1, values.shape[2]), self.sample_rate_hz / file_rate_hz
        points = 2 * taps.shape[1] + 64  # so that the longest silence is the one added here
        first, _ = _timing(
            lambda rows: np.fft.fftshift(np.fft.fft(taps[rows], points), axes=1),
            len(taps),
            points,
            _FIRST_TAP_DB,
        )
        used = taps != 0
        last = taps.shape[1] - 1 - used[:, ::-1].argmax(axis=1)
        first = np.clip(first * points, used.argmax(axis=1), last)

        def at(rows: slice, frequencies: np.ndarray) -> np.ndarray:
            lowest, spacing = frequencies[0] * step, (frequencies[1] - frequencies[0]) * step
            return tap_fit.spectrum(taps[rows], lowest, spacing, frequencies.size)

        return _Responses(at, *_of_the_living(values, first * step, last * step))

    def _of_response(self, values: np.ndarray) -> _Responses:
        assert self.options.file_spacing_khz is not None
        spacing_hz = self.options.file_spacing_khz * 1e3
        response = values.reshape(-1, values.shape[2])
        # Subcarriers that are 0 throughout, such as guards and the one at DC, were not measured.
        measured = np.flatnonzero(response.any(axis=0))
        inner = slice(measured[0], measured[-1] + 1)
        signed = measured - response.shape[1] // 2
        self._check_coverage(signed, spacing_hz)
        period = self.sample_rate_hz / spacing_hz
        wanted = np.rint(tap_fit.frequencies(period) * period).astype(int)
        known = np.isin(wanted, signed)
        first, last = _timing(
            lambda rows: response[rows, inner],
            len(response),
            inner.stop - inner.start,
            _FIRST_PATH_DB,
        )

        def at(rows: slice, _: np.ndarray) -> np.ndarray:
            return response[rows].take(wanted + response.shape[1] // 2, axis=1, mode="clip") * known

        last = np.maximum(last * period, first * period + _SHORTEST_SPAN)
        return _Responses(at, *_of_the_living(values, first * period, last), period, known)

    def _check_coverage(self, signed: np.ndarray, spacing_hz: float) -> None:
        """`signed` counts the measured subcarriers from the centre."""
        if self.bandwidth_hz < _FEWEST_SUBCARRIERS * spacing_hz:
            raise InputError(
                f"{self.source}: fewer than {_FEWEST_SUBCARRIERS} subcarriers of "
                f"{spacing_hz / 1e3:g} kHz lie in the {self.bandwidth_hz / 1e6:g} MHz in use; "
                "check that `file_spacing_khz` is in kHz, or save a finer response"
            )
        count = min(signed[-1] - signed[0] + 1, 2 * min(1 - signed[0], signed[-1] + 1))
        if (covered_hz := max(count, 0) * spacing_hz) < self.bandwidth_hz * (1 - 1e-9):
            error = NarrowResponseError(
                f"{self.source}: its response covers {covered_hz / 1e6:g} MHz ({max(count, 0)} "
                f"subcarriers of {spacing_hz / 1e3:g} kHz), but {self.bandwidth_hz / 1e6:g} MHz "
                "are in use; lower `used_subcarriers` to fit, or check `file_spacing_khz` and "
                "`axes`"
            )
            error.covered_hz = covered_hz
            raise error


def _extreme_delay(paths: Paths, pick: np.ufunc, of_none: float) -> np.ndarray:
    delay_s = np.full((paths.users.size, paths.users.max()), of_none)
    pick.at(delay_s, (paths.trial, paths.user), paths.delay_s)
    return delay_s


def _timing(
    response: Callable[[slice], np.ndarray], links: int, points: int, level_db: float
) -> np.ndarray:
    """The first and last delays (2, link), in units of 1 / spacing."""
    from mnnoma.channel_files.timing import first_and_last_path  # SciPy is slow to load

    return np.hstack(
        [first_and_last_path(response(rows), level_db) for rows in _batches(links, points)]
    )


def _of_the_living(
    values: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    alive = values.any(axis=2)
    first, last = first.reshape(alive.shape), last.reshape(alive.shape)
    return np.where(alive, first, np.inf), np.where(alive, last, -np.inf)


def _batches(links: int, values_each: int) -> Iterator[slice]:
    step = max(1, _BATCH_VALUES // values_each)
    return (slice(start, min(start + step, links)) for start in range(0, links, step))
