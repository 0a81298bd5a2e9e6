"""How the energy is spread along an axis, and what that says an array holds.

Taps die away. A frequency response has energy everywhere, and is smooth unless its subcarriers are
far apart. The thresholds are such that no 3GPP profile, sampled at 2 to 123 MHz, gets a warning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from mnnoma.channel_files.findings import Finding

_LONG_AXIS = 24  # along a shorter one, taps can be smooth and even by chance
_SAMPLED_LINKS = 2000
_ROUNDING = 1e-24  # of the strongest entry's power
# Powers over the median. Rayleigh fading exceeds the first once in 10^9 values.
_SPIKE, _SHOULDER = 30, 5
_SPIKE_WINDOW = 31  # so up to 15 spikes in a row are found, as in a guard band
AS_RESPONSE = "call that axis `subcarrier` in `axes` and set `file_spacing_khz`"


class Sign(Enum):
    SMOOTH = "the values run smoothly, as a frequency response does"
    EVEN = "the energy is spread evenly, as in a frequency response"
    DECAY = "the energy dies away, as that of taps does"
    NONE = "taps are usually on this axis"


@dataclass(frozen=True)
class Verdict:
    """An axis that may hold the channels. A `strong` verdict is worth a warning."""

    axis: int
    sign: Sign
    strong: bool = False

    @property
    def holds(self) -> str:
        return "subcarrier" if self.sign in (Sign.SMOOTH, Sign.EVEN) else "tap"


class Spread:
    """The energy along one axis of an array that is not all zeros."""

    def __init__(self, values: np.ndarray, axis: int) -> None:
        self.rows = _sample_of_rows(values, axis)
        self.length = self.rows.shape[1]
        self.profile = _profile(self.rows)
        last_third = self.profile[2 * self.length // 3 :].sum()
        self.dies_away = last_third < 0.2
        self.dies_out = last_third < 0.05 and self.length >= _LONG_AXIS / 2
        self.is_even = _weakest_quarter(self.profile) > 0.15

        # What follows is judged with the spikes set aside.
        self.spikes = _spikes(self.rows, self.profile)
        rest = _with_unit_energy(self.rows * ~self.spikes)
        profile = _profile(rest)
        evenness = 1 / (self.length * np.sum(profile**2))  # Jain's index
        self.is_concentrated = evenness < 0.15
        self.smoothness = np.abs(np.vecdot(rest[:, :-1], rest[:, 1:])).mean()
        used = profile[profile > 0]
        widespread = used.size >= _LONG_AXIS and _weakest_quarter(used) > 0.03
        self.is_smooth = widespread and evenness > 0.35 and self.smoothness > 0.7

    @property
    def wraps_around(self) -> bool:
        """Whether it starts strong, and after a quiet middle rises up to its last entry."""
        profile, quarter = self.profile, self.length // 4
        if self.length < _LONG_AXIS or profile[:quarter].sum() <= 0.5:
            return False
        rising = profile[-4] > 0 and (np.diff(profile[-4:]) > 0).all()
        quiet = profile[2 * quarter : 3 * quarter].mean()
        return bool(rising and profile[-1] > max(20 * quiet, 1e-4))


def verdicts(values: np.ndarray, axes: Sequence[int], usual: int) -> list[Verdict]:
    """Which of `axes` holds the channels, and as what: the plausible answers, likeliest first."""
    others = {axis: Spread(values, axis) for axis in sorted(axes, key=lambda a: -values.shape[a])}
    own = others.pop(usual)
    if own.is_smooth:
        return [Verdict(usual, Sign.SMOOTH, strong=True)]
    doubtful = own.length > 1 and not own.dies_away
    smooth = [
        Verdict(axis, Sign.SMOOTH, doubtful and other.smoothness > 0.9)
        for axis, other in others.items()
        if other.is_smooth
    ]
    if own.dies_away:  # snapshots of moving users are smooth too
        taps = Verdict(usual, Sign.DECAY)
        return [taps, *smooth] if len(axes) > 2 else [*smooth, taps]
    # Users that are sorted by their distance die away too, so only the first axis can be strong.
    dying = [
        Verdict(axis, Sign.DECAY, doubtful and axis == 0 and other.dies_out)
        for axis, other in others.items()
        if other.dies_away and other.length > 3
    ]
    taps, rough = Verdict(usual, Sign.NONE), own.is_even and own.length >= 2 * _LONG_AXIS
    even = [Verdict(usual, Sign.EVEN, rough)] if own.is_even and own.length >= _LONG_AXIS else []
    return [*smooth, *dying, *([*even, taps] if rough else [taps, *even])]


def are_parts(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two arrays are real, of like power and of both signs, like the parts of gains."""
    parts = np.nan_to_num(np.stack([first, second]).reshape(2, -1))
    weaker, stronger = sorted(np.sum(parts.real.astype(float) ** 2, axis=1))
    signed = (parts.real < 0).any() and (parts.real > 0).any()
    return bool(signed and weaker > stronger / 5 and not parts.imag.any())


def holds_parts(values: np.ndarray, axis: int) -> bool:
    return values.shape[axis] == 2 and are_parts(*np.moveaxis(values, axis, 0))


def of_taps(taps: np.ndarray) -> Iterator[Finding]:
    """Signs that `taps` (trial, user, antenna, tap) are something else."""
    strong = next((one for one in verdicts(taps, [0, 1, 3], usual=3) if one.strong), None)
    if strong and strong.axis == 3:
        yield Finding(
            f"the energy is spread over all {taps.shape[3]} taps, as in a frequency response",
            f"Check the order of `axes`; if it is a response, {AS_RESPONSE}",
        )
    elif holds_parts(taps, 3):
        yield Finding(
            "each channel has only two real taps, which look like real and imaginary parts",
            "If they are, call that axis `part` in `axes`",
        )
    elif Spread(taps, 3).wraps_around:
        yield Finding(
            "the taps die away and rise again at the end, as an inverse FFT wraps them around",
            "That makes interference which is not there. Save the frequency response itself, "
            f"lowest frequency first; then {AS_RESPONSE}",
        )
    elif strong:
        entries = f"its {taps.shape[strong.axis]} {('trials', 'users')[strong.axis]}"
        if strong.holds == "tap":
            sign, advice = f"{entries} do", "If those are the taps, call that axis `tap` in `axes`"
        else:
            sign = f"{entries} run smoothly, as a frequency response does"
            advice = f"If they are one, {AS_RESPONSE}"
        yield Finding(f"the taps do not die away, but {sign}", advice)


def of_response(spread: Spread) -> Iterator[Finding]:
    """Signs that a frequency response, which is free of spikes, is something else."""
    rows, middle = spread.rows, (spread.length + 1) // 2
    if spread.length < 3:
        return
    jumps = np.mean(np.abs(rows - np.roll(rows, 1, axis=1)) ** 2, axis=0)
    measured = rows[:, middle - 1 : middle + 1].any(axis=0)
    guard_band_inside = not measured.any() and rows[:, -1].any()
    broken = measured.all() and jumps[middle] > 10 * (jumps[0] + np.median(jumps))
    if spread.is_concentrated:
        yield Finding(
            f"nearly all the energy is on a few of the {spread.length} subcarriers, as with taps",
            "If they are taps, call that axis `tap` in `axes`",
        )
    elif not rows.imag.any() and rows.real.min() >= 0 and np.ptp(rows.real, axis=1).any():
        yield Finding(
            "the response has sizes but no phases, so its taps and its ISI are not the channel's",
            "If there are phases, name them second in `variable` and set `phase_unit`",
        )
    elif guard_band_inside or broken:
        yield Finding(
            "the response breaks in the middle and joins at its ends, as if it began at DC",
            "Save it with the lowest frequency first (fftshift)",
        )


def _spikes(rows: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """The entries that tower abruptly over their neighbours. A peak of taps has shoulders."""
    spikes, used = np.zeros(profile.size, bool), profile > _ROUNDING * profile.max()
    if used.sum() < _LONG_AXIS:
        return spikes
    power = np.abs(rows[:, used]) ** 2
    typical = np.median(power, axis=1, keepdims=True)
    ratio = np.mean(power / np.where(typical > 0, typical, np.inf), axis=0)
    if ratio.max() > _SPIKE:
        from scipy.ndimage import binary_propagation, median_filter  # SciPy is slow to load

        ratio /= np.maximum(median_filter(ratio, _SPIKE_WINDOW, mode="constant"), 1)
        high, raised = ratio > _SPIKE, ratio > _SHOULDER
        spikes[used] = high & ~binary_propagation(raised & ~high, mask=raised)
    return spikes


def _profile(rows: np.ndarray) -> np.ndarray:
    """The mean share of a channel's energy at each entry."""
    return np.mean(np.abs(rows) ** 2, axis=0)


def _weakest_quarter(profile: np.ndarray) -> float:
    return min(quarter.sum() for quarter in np.array_split(profile, 4))


def _sample_of_rows(values: np.ndarray, axis: int) -> np.ndarray:
    vectors = np.moveaxis(values, axis, -1)[None]
    alive = np.argwhere(vectors.any(axis=-1))
    rows = vectors[tuple(alive[:: -(-len(alive) // _SAMPLED_LINKS)].T)].astype(complex)
    return _with_unit_energy(rows / np.abs(rows).max(axis=1, keepdims=True))  # lest it overflow


def _with_unit_energy(rows: np.ndarray) -> np.ndarray:
    size = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows[size[:, 0] > 0] / size[size[:, 0] > 0]
