"""The channels in a file of arrays, as taps, responses or paths."""

from pathlib import Path

import numpy as np

from mnnoma.channel_files import companions, doubts, unused
from mnnoma.channel_files.axes import (
    Roles,
    arranged,
    roles_of,
    roles_of_delays,
    value_axis,
)
from mnnoma.channel_files.choice import checked, find, gain_names
from mnnoma.channel_files.containers import open_variables
from mnnoma.channel_files.links import SECONDS, Paths, Samples, from_polar
from mnnoma.channel_files.variable import Variable
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import FileOptions

_ONLY_FOR = {
    "file_sample_rate_hz": "tap",
    "file_spacing_khz": "subcarrier",
    "delay_variable": "path",
    "delay_unit": "path",
}
_NEEDS = {
    "subcarrier": ("file_spacing_khz", "a frequency response needs its subcarriers' spacing"),
    "path": ("delay_variable", "the gains of paths need their delays, from the same file"),
}


def read_arrays(
    path: Path, options: FileOptions, sample_rate_hz: float, warnings: list[str]
) -> Paths | Samples:
    """Each array's size is checked before any of its values is read."""
    holds = value_axis(options)
    with open_variables(path) as variables:
        names = gain_names(path, variables, options)
        source = f"{path}, variable {','.join(names)!r}" if names[0] else str(path)
        found = [checked(path, name, variables) for name in names]
        roles = roles_of(source, found[0], options)
        _check_options(path, options, holds)
        if len(found) > 1 and (found[0].shape != found[1].shape or "part" in roles):
            raise InputError(
                f"{source}: two variables are the two parts of the gains, so they need one shape "
                f"and no axis `part`; found {found[0].shape} and {found[1].shape}"
            )
        _check_pair(source, names, variables, options)
        stored = [variable.read() for variable in found]
        parts = [p for one in stored for p in np.moveaxis(arranged(one, roles, holds), 3, 0)]
        gain = _joined(source, names[0], parts, options, warnings)
        if len(parts) == 1 and not parts[0].imag.any():
            warnings += unused.of_part(source, names[0], variables, stored[0], roles)
        if holds == "path":
            delay = _delays(path, variables, options, found[0].shape, roles)
            if options.gain_unit == "db":
                gain[_zeros_that_pad(parts, delay)] = 0
            return _paths(source, gain, delay, options, warnings)

        _refuse(source, ~np.isfinite(gain), holds, "NaN, infinite or missing value")
        _check_not_zero(source, gain, holds)
        samples = Samples(holds, gain)
        suspected = doubts.of_samples(source, samples)
        if holds == "tap":
            suspected = suspected or unused.of_labels(source, found[0], roles)
            suspected += unused.of_delays(source, names[0], variables, roles, options)
        warnings += suspected
        warnings += unused.of_step(source, names[0], variables, options, holds, sample_rate_hz)
        return samples


def _check_options(path: Path, options: FileOptions, holds: str) -> None:
    for key, axis in _ONLY_FOR.items():
        if getattr(options, key) is not None and axis != holds:
            raise InputError(
                f"{path}: `{key}` has no effect on an axis `{holds}`; remove it, or call that axis "
                f"`{axis}` in `axes`"
            )
    if holds in _NEEDS and getattr(options, _NEEDS[holds][0]) is None:
        raise InputError(f"{path}: {_NEEDS[holds][1]}; set `{_NEEDS[holds][0]}`")


def _check_pair(
    source: str, names: list[str], variables: dict[str, Variable], options: FileOptions
) -> None:
    """Refuse two variables whose names say that they are not what they would be read as."""
    if len(names) < 2 or options.gain_unit == "db" or options.phase_unit is not None:
        return
    if companions.is_named_phase(names[1]):
        raise InputError(
            f"{source}: {names[1]!r} would be read as the imaginary part; for phases, set "
            "`phase_unit` to rad or deg"
        )
    if companions.parts_of(names[0], variables) == (names[1], names[0]):
        raise InputError(
            f"{source}: the real part comes first; set `variable: {names[1]},{names[0]}`"
        )


def _joined(
    source: str, name: str, parts: list[np.ndarray], options: FileOptions, warnings: list[str]
) -> np.ndarray:
    """Complex gains from one array, from real and imaginary parts, or from sizes and phases."""
    polar = options.gain_unit == "db" or options.phase_unit is not None
    if (polar or len(parts) > 1) and any(part.imag.any() for part in parts):
        raise InputError(
            f"{source}: its values are complex already; remove "
            + ("`gain_unit` and `phase_unit`" if polar else "the second variable or `part`")
        )
    if options.phase_unit is not None and len(parts) == 1:
        raise InputError(f"{source}: `phase_unit` needs the phases; name them second in `variable`")
    if options.gain_unit is None and not parts[0].imag.any():
        warnings += doubts.of_real_gains(source, parts[0].real)
    if options.gain_unit == "db":
        warnings += doubts.of_losses(source, parts[0].real)
    gain = np.array(parts[0], complex, order="C")
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
        if options.gain_unit == "db":
            gain.real = 10 ** (gain.real / 20)
        elif polar and companions.is_named_power(name) and not (gain.real < 0).any():
            gain.real = np.sqrt(gain.real)  # as in a list of paths
        if len(parts) == 1:
            return gain
        if not polar:
            gain.imag = parts[1].real
            return gain
        phase = np.where(gain == 0, 0, parts[1].real).astype(float)
        if options.phase_unit is None and np.isfinite(phase).any():
            warnings += doubts.of_phases(source, phase, "rad")
        return from_polar(gain, phase, options.phase_unit or "rad")


def _delays(
    path: Path,
    variables: dict[str, Variable],
    options: FileOptions,
    gain_shape: tuple[int, ...],
    gain_roles: Roles,
) -> np.ndarray:
    """In the file's unit, to be broadcast to (trial, user, path)."""
    assert options.delay_variable is not None
    name = find(path, options.delay_variable, variables, "delay_variable")
    found, source = checked(path, name, variables), f"{path}, variable {name!r}"
    roles = roles_of_delays(source, found.shape, gain_shape, gain_roles)
    delay = arranged(found.read(), roles, "path")[..., 0]
    if delay.imag.any():
        raise InputError(f"{source}: its values are complex, not delays; check `delay_variable`")
    return delay.real.astype(float)


def _zeros_that_pad(parts: list[np.ndarray], delay: np.ndarray) -> np.ndarray:
    """Where a stored 0 is padding and not 0 dB: it has no phase, and no delay of its own.

    A first path may well have 0 dB at delay 0, unless its link holds nothing but zeros.
    """
    zero = np.all([part == 0 for part in parts], axis=0)
    blank = zero & (delay == 0)
    blank[..., 0] = blank.all(axis=2) & (blank.shape[2] > 1)
    return blank | (zero & (np.isnan(delay) | (delay == -1)))


def _paths(
    source: str, gain: np.ndarray, delay: np.ndarray, options: FileOptions, warnings: list[str]
) -> Paths:
    """A gain of 0 or NaN is padding, whatever its delay."""
    delay = np.broadcast_to(delay, gain.shape)
    gain[np.isnan(gain)] = 0
    _refuse(source, np.isinf(gain), "path", "infinite gain")
    lacking = ~np.isfinite(delay) | ((delay == -1) & (options.delay_unit in (None, "s")))
    _refuse(source, lacking & (gain != 0), "path", "a gain without a delay")
    _check_not_zero(source, gain, "path")
    trial, user, _ = at = np.nonzero(gain)
    delay_s = delay[at] * SECONDS[options.delay_unit or "s"]
    if options.delay_unit != "s":
        warnings += doubts.of_delays(source, delay[at], options.delay_unit or "s")
    return Paths(np.full(len(gain), gain.shape[1]), trial, user, delay_s, gain[at])


def _refuse(source: str, bad: np.ndarray, holds: str, what: str) -> None:
    if bad.any():
        trial, user, entry = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"{source}: {what} at trial {trial}, user {user}, {holds} {entry} (counting from 0), "
            f"{bad.sum()} in all; write a gain of 0 where there is none"
        )


def _check_not_zero(source: str, gain: np.ndarray, holds: str) -> None:
    if not gain.any():
        raise InputError(
            f"{source}: every {holds} is zero; check `variable` and how it was written"
        )
