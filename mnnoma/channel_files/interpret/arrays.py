"""The channels in a file of arrays, read as the options say."""

import numpy as np

from mnnoma.channel_files.findings import Finding
from mnnoma.channel_files.formats.matrix import Matrix
from mnnoma.channel_files.formats.variable import Variable, Variables
from mnnoma.channel_files.interpret import axes, companions, spread, units
from mnnoma.channel_files.interpret.text_matrix import check_is_matrix
from mnnoma.channel_files.links import Paths, Samples, check_size
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import FileOptions
from mnnoma.model.validation import nearest

_ONLY_FOR = {
    "file_sample_rate_hz": "tap",
    "file_spacing_khz": "subcarrier",
    "delay_variable": "path",
    "delay_unit": "path",
}
_IN_ONE_FILE = (
    "Gains, phases and delays must be in one file. If they are in several, as DeepMIMO's are, load "
    'them, call numpy.savez("paths.npz", power=power, phase=phase, delay=delay), and '
    "`mnnoma inspect paths.npz` gives the config"
)
_TYPED_VALUES = 64  # fewer real numbers are more likely typed in than the parts of a channel


def read_arrays(
    variables: Variables, options: FileOptions, sample_rate_hz: float, findings: list[Finding]
) -> Paths | Samples:
    """Each array's size is checked before any of its values is read."""
    names, holds = gain_names(variables, options), axes.value_axis(options)
    found = checked(names[0], variables)
    if isinstance(found, Matrix):
        check_is_matrix(found, options, findings)
    roles = axes.roles_of(found, options)
    _check_options(options, holds)
    gain, zeros = _gains(names, variables, roles, options, findings)
    if holds == "path":
        delay = _delays(variables, options, found.shape, roles)
        return _paths(gain, zeros, delay, options, findings)

    beside = companions.of_the_axis(names[0], variables, holds)
    step = options.file_spacing_khz or (None if options.file_sample_rate_hz else sample_rate_hz)
    findings += companions.of_unused(beside, holds, gain.shape[3], step)
    _check_finite(gain, holds, delays_beside=any(one.holds == "path" for one in beside))
    if holds == "subcarrier":
        return _response(gain, findings)
    if suspected := list(spread.of_taps(gain)):
        findings += suspected
    elif ("subcarrier", "tap") in zip(axes.labels_of(found), roles, strict=False):
        sign = "the file labels the axis of the taps as that of a frequency response"
        findings.append(Finding(sign, f"If it is one, {spread.AS_RESPONSE}"))
    return Samples(holds, gain)


def checked(name: str, variables: Variables) -> Variable:
    """The variable, if it is numbers that fit in memory."""
    if not (found := variables[name]).numeric:
        raise InputError(
            f"{repr(name) if name else 'it'} holds {found.kind}, not numbers; save plain numeric "
            "arrays, in MATLAB by joining the parts with cat (objects are never unpickled)"
        )
    check_size(found.shape)
    return found


def find(wanted: str, variables: Variables, key: str) -> str:
    """The file's name for the variable that option `key` asks for."""
    for name in (wanted.strip("/"), wanted.strip(" /").replace(".", "/")):
        if name and name in variables:
            return name
    if fields := [name for name in variables if name.startswith(wanted.strip("/") + "/")]:
        raise InputError(f"{wanted!r} is no array; set `{key}` to one of {fields[:20]}")
    if "" in variables:
        raise InputError(f"it holds one array without a name; remove `{key}`. {_IN_ONE_FILE}")
    if key == "delay_variable" or companions.is_named(wanted, "phase"):
        raise InputError(f"no variable {wanted!r} among {list(variables)[:20]}. {_IN_ONE_FILE}")
    raise InputError(f"no variable {wanted!r}; {nearest(wanted, variables)}")


def gain_names(variables: Variables, options: FileOptions) -> list[str]:
    """The variable with the gains, or the two with their parts."""
    if not variables:
        raise InputError("it holds no array; save the taps as (trial, user, tap)")
    if options.variable is not None:
        whole = options.variable.strip("/") in variables
        wanted = [options.variable] if whole else options.variable.split(",", 1)
        return [find(name, variables, "variable") for name in wanted]
    others = list(variables)
    if options.delay_variable and len(others) > 1:
        others.remove(find(options.delay_variable, variables, "delay_variable"))
    arrays = [name for name in others if is_matrix(variables[name])]
    names = [name for name in arrays if not variables[name].secondary] or arrays or others
    if len(names) > 1:
        listed = ", ".join(f"{name!r} {variables[name].shape}" for name in names[:20])
        raise InputError(
            f"it is ambiguous which array holds the channels: {listed}; set `variable`, and "
            "`delay_variable` if one holds delays. `mnnoma inspect` proposes the options"
        )
    return names


def is_matrix(found: Variable) -> bool:
    """Whether it is more than a number or a vector, such as a sample rate or a list of SNRs."""
    return found.numeric and (len(found.shape) > 2 or len(axes.long_axes(found.shape)) == 2)


def _check_options(options: FileOptions, holds: str) -> None:
    for key, axis in _ONLY_FOR.items():
        if getattr(options, key) is not None and axis != holds:
            raise InputError(
                f"`{key}` has no effect on an axis `{holds}`; remove it, or call that axis "
                f"`{axis}` in `axes`"
            )
    if holds == "subcarrier" and options.file_spacing_khz is None:
        raise InputError("a frequency response needs its spacing; set `file_spacing_khz`")
    if holds == "path" and options.delay_variable is None:
        raise InputError(f"paths need their delays; set `delay_variable`. {_IN_ONE_FILE}")


def _gains(
    names: list[str],
    variables: Variables,
    roles: axes.Roles,
    options: FileOptions,
    findings: list[Finding],
) -> tuple[np.ndarray, np.ndarray]:
    """Complex gains (trial, user, antenna, entry), and where all that is stored for one is 0."""
    stored = [checked(name, variables).read() for name in names]
    if len(names) > 1 and (stored[0].shape != stored[1].shape or "part" in roles):
        raise InputError(
            "two variables are the two parts of the gains, so they need one shape and no axis "
            f"`part`; found {stored[0].shape} and {stored[1].shape}"
        )
    holds = axes.value_axis(options)
    parts = [part for values in stored for part in axes.arranged(values, roles, holds)]
    is_complex = any(part.imag.any() for part in parts)
    polar = options.gain_unit == "db" or options.phase_unit is not None
    if is_complex and (polar or len(parts) > 1):
        spare = "`gain_unit` and `phase_unit`" if polar else "the second variable or `part`"
        raise InputError(f"its values are complex already; remove {spare}")
    if options.phase_unit is not None and len(parts) == 1:
        raise InputError("`phase_unit` needs the phases; name them second in `variable`")
    if options.gain_unit is None:
        findings += units.of_linear_gains(parts[0])
    elif options.gain_unit == "db":
        findings += units.of_gains_in_db(parts[0].real, from_header=False)
    if len(parts) == 1 and not is_complex:
        findings += _of_lone_part(names[0], stored[0], variables, roles)
    if len(names) > 1 and not polar:
        _check_real_and_imaginary(*names)

    gain, zeros = np.array(parts[0], complex, order="C"), np.all([p == 0 for p in parts], axis=0)
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
        if options.gain_unit == "db":
            gain.real = 10 ** (gain.real / 20)
        elif polar and companions.is_named(names[0], "power") and not (gain.real < 0).any():
            gain.real = np.sqrt(gain.real)  # as in a list of paths
        if len(parts) > 1 and polar:
            phase = np.where(gain == 0, 0, parts[1].real).astype(float)
            if options.phase_unit is None:
                findings += units.of_phases(repr(names[-1]), phase, "rad")
            gain = units.from_polar(gain, phase, options.phase_unit or "rad")
        elif len(parts) > 1:
            gain.imag = parts[1].real
    return gain, zeros


def _check_real_and_imaginary(first: str, second: str) -> None:
    if companions.is_named(second, "phase"):
        raise InputError(
            f"{second!r} would be read as the imaginary part; for phases, set `phase_unit` to rad "
            "or deg"
        )
    if companions.is_named(first, "imaginary") and companions.is_named(second, "real"):
        raise InputError(f"the real part comes first; set `variable: {second},{first}`")


def _of_lone_part(
    name: str, stored: np.ndarray, variables: Variables, roles: axes.Roles
) -> list[Finding]:
    """Signs that real gains have a second part, in another array or along an axis."""
    if part := companions.second_part(name, stored.real, variables):
        return [part.unused(None)]
    suspects = ("trial", "user", "antenna") if stored.size >= _TYPED_VALUES else ()
    for axis, role in enumerate(roles):
        if (isinstance(role, int) or role in suspects) and spread.holds_parts(stored, axis):
            use = "not used" if isinstance(role, int) else f"read as two {role}s"
            sign = f"the gains are all real, and an axis of length 2 is {use}"
            advice = "If it holds the real and the imaginary part, call it `part` in `axes`"
            return [Finding(sign, advice)]
    return []


def _check_finite(gain: np.ndarray, holds: str, delays_beside: bool) -> None:
    missing = np.isnan(gain)
    advice = "write a gain of 0 (-inf in dB) where there is none"
    if holds == "tap" and missing.any() and (missing[..., 1:] >= missing[..., :-1]).all():
        advice = (
            "they fill the ends of the rows, as in a padded list of paths. If it is one, call that "
            "axis `path` in `axes`, and set `delay_variable`, with `gain_unit: db` for powers in dB"
        ) + ("" if delays_beside else f". {_IN_ONE_FILE}")
    _refuse(~np.isfinite(gain), holds, "NaN, infinite or missing value", advice)
    if not gain.any():
        raise InputError(f"every {holds} is zero; check `variable` and how it was written")


def _response(gain: np.ndarray, findings: list[Finding]) -> Samples:
    along = spread.Spread(gain, 3)
    spikes = [] if along.is_concentrated else np.flatnonzero(along.spikes).tolist()
    if spikes:
        gain[..., spikes] = 0
        along = spread.Spread(gain, 3)
        sign = f"the response has spikes at subcarriers {', '.join(map(str, spikes))} (from 0)"
        findings.append(Finding(sign, "They are left out of the fit"))
    findings += spread.of_response(along)
    return Samples("subcarrier", gain, tuple(spikes))


def _delays(
    variables: Variables, options: FileOptions, gain_shape: tuple[int, ...], gain_roles: axes.Roles
) -> np.ndarray:
    """In the file's unit, to be broadcast to (trial, user, antenna, path)."""
    name = find(str(options.delay_variable), variables, "delay_variable")
    found = checked(name, variables)
    roles = axes.roles_of_delays(found.shape, gain_shape, gain_roles)
    delay = axes.arranged(found.read(), roles, "path")[0]
    if delay.imag.any():
        raise InputError(f"the values of {name!r} are complex, not delays; check `delay_variable`")
    return delay.real.astype(float)


def _paths(
    gain: np.ndarray,
    zeros: np.ndarray,
    delay: np.ndarray,
    options: FileOptions,
    findings: list[Finding],
) -> Paths:
    """A gain of 0 or NaN is padding, whatever its delay."""
    unit, delay = options.delay_unit or "s", np.broadcast_to(delay, gain.shape)
    if options.gain_unit == "db":
        # A stored 0 without a delay of its own is padding, not 0 dB. A first path may well have
        # 0 dB at delay 0, unless its link holds nothing but zeros.
        blank = zeros & (delay == 0)
        blank[..., 0] = blank.all(axis=3) & (blank.shape[3] > 1)
        gain[blank | (zeros & (np.isnan(delay) | (delay == -1)))] = 0
    gain[np.isnan(gain)] = 0
    _refuse(np.isinf(gain), "path", "an infinite gain", "check its unit")
    _check_finite(gain, "path", delays_beside=True)
    lacking = (gain != 0) & (~np.isfinite(delay) | ((delay == -1) & (unit == "s")))
    _refuse(lacking, "path", "a gain without a delay", "write a gain of 0 or NaN for padding")
    if options.delay_unit != "s":
        findings += units.of_delays(repr(options.delay_variable), delay[gain != 0], unit)
    return Paths.from_arrays(gain, delay * units.SECONDS[unit])


def _refuse(bad: np.ndarray, holds: str, what: str, advice: str) -> None:
    if bad.any():
        trial, user, antenna, entry = np.unravel_index(bad.argmax(), bad.shape)
        at_antenna = f"antenna {antenna}, " if bad.shape[2] > 1 else ""
        raise InputError(
            f"{what} at trial {trial}, user {user}, {at_antenna}{holds} {entry} (counting from 0), "
            f"{bad.sum()} in all; {advice}"
        )
