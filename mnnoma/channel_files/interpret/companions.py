"""The arrays that belong with the gains in their file, told by their values and then by name."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mnnoma.channel_files.findings import Finding
from mnnoma.channel_files.formats.variable import Variables
from mnnoma.channel_files.interpret import spread, units
from mnnoma.channel_files.interpret.axes import long_axes, matching_axes
from mnnoma.channel_files.links import MAX_VALUES

_WORDS = {
    "gain": "a h cir cfr csi taps coeff gain gains power amplitude",
    "power": "power powers",
    "real": "real re r hr hre hreal",
    "imaginary": "imag imaginary im i q hi him himag",
    "phase": "phase phases",
    "delay": "delay delays tau taus toa",
    "frequency": "f freq freqs frequency frequencies",
    "other": "spread rms mean max aoa aod zoa zod az el azimuth elevation",
}
# A single number says nothing of what it is, so it goes by its whole name, without separators.
_RATE = re.compile(r"(fs|sampl(e|ing)(rate|freq|frequency))(hz)?")
_SPACING = re.compile(r"(scs|deltaf|(subcarrier|sc)spacing)(k?hz)?")
_HERTZ = {"ghz": 1e9, "mhz": 1e6, "khz": 1e3}


@dataclass(frozen=True)
class Companion:
    name: str
    meaning: str
    options: dict[str, Any]  # those that put it to use
    holds: str | None = None  # what the gains then are
    shape: tuple[int, ...] = ()  # if it has an entry for each tap, subcarrier or path

    @property
    def is_sure(self) -> bool:
        """Whether its name says what it is."""
        return not self.shape or is_named(self.name, "delay") or is_named(self.name, "frequency")

    def unused(self, holds: str | None) -> Finding:
        """For a reading that passes it over, and takes the gains for `holds`."""
        (key, value), *more = self.options.items()
        rename = f"call that axis `{self.holds}` in `axes` and " if holds != self.holds else ""
        also = "".join(f" and `{other}`" for other, _ in more)
        return Finding(
            f"{self.name!r} lies beside the gains, but is not what `{key}` says",
            f"If it holds {self.meaning}, {rename}set `{key}: {value}`{also}",
        )


def is_named(name: str, role: str) -> bool:
    return bool(_words(name) & set(_WORDS[role].split()))


def may_be_one(name: str, values: np.ndarray) -> bool:
    """Whether a real array is more like a companion than like gains."""
    by_values = even_step(values) or units.look_like_seconds(values) or _are_angles(values)
    return bool(by_values or is_named(name, "delay"))


def second_part(name: str, gains: np.ndarray, variables: Variables) -> Companion | None:
    """The phases or the other part of real `gains`."""
    are_sizes = not (gains < 0).any() or units.look_like_decibels(gains)
    found = []
    for other, values in _real_arrays(variables, name):
        if values.shape != gains.shape or is_named(other, "delay"):
            continue
        if is_named(other, "phase") or (are_sizes and _are_angles(values)):
            options = {"variable": f"{name},{other}", "phase_unit": units.likely_phase_unit(values)}
            found.append((is_named(other, "phase"), Companion(other, "their phases", options)))
            continue
        swapped = is_named(name, "imaginary") and is_named(other, "real")
        named = swapped or is_named(other, "imaginary")
        if named or (not are_sizes and spread.are_parts(gains, values)):
            options = {"variable": f"{other},{name}" if swapped else f"{name},{other}"}
            meaning = f"their {'real' if swapped else 'imaginary'} part"
            found.append((named, Companion(other, meaning, options)))
    return max(found, key=lambda pair: pair[0])[1] if found else None


def of_the_axis(name: str, variables: Variables, holds: str | None) -> list[Companion]:
    """The arrays that say where the entries of `name` lie in delay or frequency, surest first.

    Evenly spaced delays are the times of taps, unless the gains are known to hold paths.
    """
    found = []
    for other, values in _real_arrays(variables, name):
        step = even_step(values)
        if values.size == 1:
            found += _stated_step(other, values.item())
        elif step and (step_hz := _frequency_step_hz(other, values, step)):
            options = {"file_spacing_khz": _rounded(step_hz / 1e3)}
            found.append(Companion(other, "their frequencies", options, "subcarrier", values.shape))
        elif units.look_like_seconds(values) or is_named(other, "delay"):
            found.append(as_delays(other, values, None if holds == "path" else step))
    return sorted(found, key=lambda one: (not one.shape, not one.is_sure))


def as_delays(name: str, values: np.ndarray, step: float | None = None) -> Companion:
    unit = next(iter(_words(name) & set(units.SECONDS)), None) or units.likely_delay_unit(values)
    if step:
        rate = {"file_sample_rate_hz": _rounded(1 / (step * units.SECONDS[unit]))}
        return Companion(name, f"the times of their samples in {unit}", rate, "tap", values.shape)
    options = {"delay_variable": name} | ({} if unit == "s" else {"delay_unit": unit})
    return Companion(name, f"their delays in {unit}", options, "path", values.shape)


def of_unused(found: list[Companion], holds: str, length: int, step: float | None) -> list[Finding]:
    """The first that disagrees with a reading as `length` taps or subcarriers at this `step`.

    `step` is the sample rate in Hz or the spacing in kHz, or None if that needs no check.
    """

    def disagrees(one: Companion) -> bool:
        if one.holds != holds:
            return holds == "tap" and length in one.shape
        value = next(iter(one.options.values()))
        applies = length in one.shape or not one.shape
        return applies and step is not None and not math.isclose(value, step, rel_tol=1e-3)

    return [one.unused(holds) for one in found if disagrees(one)][:1]


def even_step(values: np.ndarray) -> float | None:
    """The step of a vector that rises evenly."""
    if len(long_axes(values.shape)) != 1 or values.size < 3:
        return None
    steps = np.diff(values.real.ravel().astype(float))
    # Frequencies near a carrier have large rounding errors in single precision.
    slack = 1e-3 * steps.mean() + 2e-7 * np.abs(values).max()
    return float(steps.mean()) if steps.min() > 0 and np.ptp(steps) <= 2 * slack else None


def _real_arrays(variables: Variables, beside: str) -> Iterator[tuple[str, np.ndarray]]:
    """The real arrays whose shape may go with that of `beside`, the most like it in name first."""
    tokens, shape = set(re.split(r"[\W_]+", beside)), variables[beside].shape
    for name in sorted(variables, key=lambda name: -len(tokens & set(re.split(r"[\W_]+", name)))):
        found = variables[name]
        readable = name != beside and found.numeric and 0 < found.size <= MAX_VALUES
        if readable and matching_axes(found.shape, shape) and not is_named(name, "other"):
            values = found.read()
            if not values.imag.any():
                yield name, values.real.astype(float)


def _are_angles(values: np.ndarray) -> bool:
    """Whether the values fill more than half a turn, and no more than one either way."""
    angles = values[np.isfinite(values)]
    turn = 360 if units.likely_phase_unit(angles) == "deg" else 2 * np.pi
    return bool(angles.size and np.abs(angles).max() <= turn and np.ptp(angles) > turn / 2)


def _frequency_step_hz(name: str, values: np.ndarray, step: float) -> float | None:
    """Steps of a kHz or more are taken for Hz. Smaller ones need a name, or they may be indices."""
    if step >= 1e3 and not is_named(name, "delay") and not name.lower().endswith("khz"):
        return step
    stated = [hertz for unit, hertz in _HERTZ.items() if name.lower().endswith(unit)]
    if not (stated or (is_named(name, "frequency") and step != 1)):
        return None
    return step * (stated[0] if stated else 1e9 if np.abs(values).max() < 300 else 1e6)


def _stated_step(name: str, value: float) -> list[Companion]:
    plain = re.sub(r"[\W_]", "", name.rpartition("/")[2].lower())
    if _RATE.fullmatch(plain) and 1e5 <= value < np.inf:
        return [
            Companion(name, "their sample rate", {"file_sample_rate_hz": _rounded(value)}, "tap")
        ]
    if _SPACING.fullmatch(plain) and 7 < value < np.inf:  # a smaller one is a numerology's index
        spacing = {"file_spacing_khz": _rounded(value if value < 1e3 else value / 1e3)}
        return [Companion(name, "their spacing", spacing, "subcarrier")]
    return []


def _words(name: str) -> set[str]:
    """Of the last part of a name: `run/pathDelays_ns` has path, delays and ns."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name.rpartition("/")[2])
    return {word.lower() for word in words}


def _rounded(value: float) -> float:
    rounded = float(f"{value:.7g}")
    return int(rounded) if rounded.is_integer() else rounded
