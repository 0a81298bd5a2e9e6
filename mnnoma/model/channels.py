"""Tapped delay lines: h[l] is the sum of the gains of the paths whose delay is nearest to l.

With `exact_delays`, each path is spread over the taps that `tap_fit` finds for its delay.

delay_profiles.csv holds EPA, EVA and ETU (3GPP TS 36.101), TDL-A to E (TR 38.901) and TDL-A30,
B100 and C300 (TS 38.101-4).
"""

import csv
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from mnnoma.errors import InputError
from mnnoma.model import tap_fit
from mnnoma.model.antenna_fading import correlation_factor, plane_waves
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.limits import MAX_TAPS


@dataclass(frozen=True)
class Profile:
    """A power delay profile on a sample grid. Each array has one entry a path."""

    tap: np.ndarray
    power: np.ndarray  # sums to 1
    line_of_sight: np.ndarray
    pulses: np.ndarray | None = None  # with exact delays: the taps (path, tap) of a gain of 1
    lead_in: int = 0  # how many of those taps come before the first path

    @property
    def length(self) -> int:
        """The number of taps of a channel."""
        return int(self.tap.max()) + 1 if self.pulses is None else self.pulses.shape[1]

    def lead_in_warning(self, fft_size: int, prefix: int) -> str | None:
        """A warning if the lead-in causes ISI under a CP of `prefix` samples."""
        if self.pulses is None:
            return None
        tap_power = self.power @ np.abs(self.pulses) ** 2
        return tap_fit.lead_in_warning(tap_power, self.lead_in, fft_size, prefix)

    def draw(
        self, rng: np.random.Generator, antennas: int = 1, correlation: float = 0.0
    ) -> np.ndarray:
        """One user's channel: (tap,) for one antenna, and (antenna, tap) for several.

        Paths are Rayleigh, but a line of sight is random in its phase alone. The antennas take
        their random numbers in turn, so an antenna's do not depend on how many follow it.
        """
        normal = rng.standard_normal((antennas, self.tap.size, 2))
        gain = normal.view(complex)[..., 0] / np.sqrt(2)
        direct = self.line_of_sight
        gain[0, direct] /= np.abs(gain[0, direct])
        if antennas == 1:
            return self._taps(gain[0])
        mixed = correlation_factor(antennas, correlation) @ gain
        mixed[:, direct] = gain[0, direct] * plane_waves(antennas, correlation, gain[1, direct])
        return np.array([self._taps(at_antenna) for at_antenna in mixed])

    def _taps(self, gain: np.ndarray) -> np.ndarray:
        """The taps (tap,) of paths with these gains (path,), each of unit mean power."""
        if self.pulses is not None:
            return (np.sqrt(self.power) * gain) @ self.pulses
        taps = np.zeros(self.length, complex)
        np.add.at(taps, self.tap, np.sqrt(self.power) * gain)
        return taps


@lru_cache(maxsize=64)
def profile(
    channel: ChannelSettings, sample_rate_hz: float, bandwidth_hz: float | None = None
) -> Profile:
    """The profile of any model but `file`. `bandwidth_hz` is the band in use: by default all."""
    channel.check_complete()
    if channel.model in ("flat", "custom"):
        typed = channel.model == "custom"
        delay_ns = np.array(channel.delays_ns if typed else [0.0])
        power_db = np.array(channel.powers_db if typed else [0.0])
        line_of_sight = np.zeros(delay_ns.size)
    else:
        delay_ns, power_db, line_of_sight = _standard_paths(channel.model)
    key = "delays_ns" if channel.model == "custom" else "model"
    if spread_ns := channel.in_effect().get("delay_spread_ns"):
        key, delay_ns = "delay_spread_ns", delay_ns * spread_ns
    power = 10 ** ((power_db - power_db.max()) / 10)
    tap = nearest_taps(delay_ns * 1e-9, sample_rate_hz, f"channel.{key}")
    power /= power.sum()
    if not channel.is_fitted(sample_rate_hz):
        return Profile(tap, power, line_of_sight > 0)
    band = (bandwidth_hz or sample_rate_hz) / sample_rate_hz
    pulses = tap_fit.path_pulses(delay_ns * 1e-9 * sample_rate_hz, band, f"channel.{key}")
    lead_in = int(tap_fit.needed_lead_in(power @ np.abs(pulses) ** 2))
    pulses = pulses[:, tap_fit.LEAD - lead_in :]
    pulses /= np.sqrt(power @ tap_fit.energy_in_band(pulses, band))  # the band's edges lose some
    return Profile(tap, power, line_of_sight > 0, pulses, lead_in)


def nearest_taps(delay_s: np.ndarray, sample_rate_hz: float, source: str) -> np.ndarray:
    """The sample nearest to each delay; halfway goes to the later one. Errors name `source`."""
    # The margin keeps rounding errors from sending some halfway delays to the earlier sample.
    tap = np.floor(delay_s * sample_rate_hz + 0.5 + 1e-9)
    if tap.max() >= MAX_TAPS:
        raise InputError(
            f"{source}: a delay of {delay_s.max() * 1e9:g} ns needs {tap.max() + 1:g} taps at "
            f"{sample_rate_hz / 1e6:g} MHz, and the limit is {MAX_TAPS}; check the delays' unit, "
            "shorten the channel or lower the sample rate"
        )
    return tap.astype(int)


@cache
def _standard_paths(model: str) -> np.ndarray:
    """Rows of delays (in ns, or in delay spreads), powers in dB and line-of-sight flags."""
    table = files("mnnoma.model").joinpath("delay_profiles.csv").read_text(encoding="utf-8")
    rows = [row for row in csv.DictReader(table.splitlines()) if row["model"] == model]
    return np.array(
        [[float(row[column]) for row in rows] for column in ("delay", "power_db", "line_of_sight")]
    )
