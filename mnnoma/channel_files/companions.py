"""The arrays that belong with another in its file: delays, an imaginary part, or phases."""

import re

import numpy as np

from mnnoma.channel_files.axes import long_axes, matching_axes
from mnnoma.channel_files.links import MAX_VALUES
from mnnoma.channel_files.variable import Variable

_DELAY = {"delay", "delays", "tau", "taus", "toa"}
_REAL = {"real", "re", "r", "hr", "hre", "hreal"}
_IMAGINARY = {"imag", "imaginary", "im", "i", "q", "hi", "him", "himag"}
_GAIN = {"a", "h", "cir", "cfr", "csi", "taps", "coeff", "gain", "gains", "power", "amplitude"}
_PHASE = {"phase", "phases"}
_LONGEST_DELAY_S = 1e-3
# Whole names, in lower case and without separators.
_RATE = re.compile(r"(fs|sampl(e|ing)(rate|freq|frequency))(hz)?")
_SPACING = re.compile(r"(scs|deltaf|(subcarrier|sc)spacing)(k?hz)?")
_FREQUENCIES = re.compile(r"(f|freqs?|frequency|frequencies)(hz)?")


def delays_of(name: str, variables: dict[str, Variable]) -> list[str]:
    """The arrays that could be the delays of `name`, by their shape and their name or values."""
    return [
        other
        for other, found in _others(name, variables).items()
        if long_axes(found.shape)
        and matching_axes(found.shape, variables[name].shape)
        and not _words(other) & {"spread", "rms", "mean", "max"}
        and (is_named_delay(other) or _are_seconds(found.read()))
    ]


def parts_of(name: str, variables: dict[str, Variable]) -> tuple[str, str] | None:
    """The real and the imaginary part, if `name` is one of them by the arrays' names."""
    twins = _twins(name, variables)
    if _words(name) & _IMAGINARY and (real := [t for t in twins if _words(t) & _REAL]):
        return real[0], name
    return next(((name, twin) for twin in twins if _words(twin) & _IMAGINARY), None)


def phases_of(name: str, variables: dict[str, Variable]) -> str | None:
    return next((twin for twin in _twins(name, variables) if is_named_phase(twin)), None)


def stated_rate_hz(name: str, variables: dict[str, Variable]) -> tuple[str, float] | None:
    """The variable beside `name` that seems to be its sample rate, and that rate."""
    for other, found in _others(name, variables).items():
        named = found.size == 1 and _RATE.fullmatch(_plain(other))
        if named and 1e5 <= (rate_hz := float(found.read().real.item())) < np.inf:
            return other, rate_hz
    return None


def stated_spacing_khz(name: str, variables: dict[str, Variable]) -> tuple[str, float] | None:
    """The same for its subcarriers' spacing: one number in Hz or kHz, or frequencies in Hz."""
    for other, found in _others(name, variables).items():
        named = found.size == 1 and _SPACING.fullmatch(_plain(other))
        if named and 7 < (spacing := float(found.read().real.item())) < np.inf:  # else an index
            return other, spacing if spacing < 1e3 else spacing / 1e3
        listed = found.size in variables[name].shape and _FREQUENCIES.fullmatch(_plain(other))
        if listed and (step_hz := even_step(found.read()) or 0) >= 1e3:
            return other, float(f"{step_hz / 1e3:.7g}")
    return None


def even_step(delays: np.ndarray) -> float | None:
    """The step of a vector that rises evenly, as the times of samples do."""
    if len(long_axes(delays.shape)) != 1:
        return None
    steps = np.diff(delays.real.ravel().astype(float))
    even = steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    return float(steps.mean()) if even else None


def is_named_delay(name: str) -> bool:
    return bool(_words(name) & _DELAY)


def is_named_gain(name: str) -> bool:
    return bool(_words(name) & _GAIN)


def is_named_phase(name: str) -> bool:
    return bool(_words(name) & _PHASE)


def is_named_power(name: str) -> bool:
    return bool(_words(name) & {"power", "powers"})


def is_readable(found: Variable) -> bool:
    return found.numeric and 0 < found.size <= MAX_VALUES


def _twins(name: str, variables: dict[str, Variable]) -> list[str]:
    shape = variables[name].shape
    return [other for other, found in _others(name, variables).items() if found.shape == shape]


def _others(name: str, variables: dict[str, Variable]) -> dict[str, Variable]:
    """The other numeric arrays that may be read, those with the likest names first."""
    tokens = set(re.split(r"[\W_]+", name))
    usable = [other for other, found in variables.items() if other != name and is_readable(found)]
    usable.sort(key=lambda other: -len(tokens & set(re.split(r"[\W_]+", other))))
    return {other: variables[other] for other in usable}


def _words(name: str) -> set[str]:
    """Of the last part of a name: `run/pathDelays_ns` has path, delays and ns."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name.rpartition("/")[2])
    return {word.lower() for word in words}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.rpartition("/")[2].lower())


def _are_seconds(values: np.ndarray) -> bool:
    if np.iscomplexobj(values):
        return False
    delays = values[np.isfinite(values) & (values != -1)]
    return bool(delays.size and delays.min() >= 0 and 0 < delays.max() < _LONGEST_DELAY_S)
