"""Warnings for what a file holds or states, and the reading passes over."""

import math

import numpy as np

from mnnoma.channel_files import companions, doubts
from mnnoma.channel_files.axes import Roles, labels_of
from mnnoma.channel_files.variable import Variable
from mnnoma.model.channel_settings import FileOptions


def of_part(
    source: str, name: str, variables: dict[str, Variable], stored: np.ndarray, roles: Roles
) -> list[str]:
    start = f"{source}: the values are all real"
    if pair := companions.parts_of(name, variables):
        return [
            f"{start}, and {pair[pair[0] == name]!r} lies unused beside them. If they are the real "
            f"and the imaginary part, set `variable: {','.join(pair)}`."
        ]
    if phases := companions.phases_of(name, variables):
        return [
            f"{start}, and {phases!r} lies unused beside them. If it holds their phases, set "
            f"`variable: {name},{phases}` and `phase_unit`."
        ]
    # A few real numbers are more likely typed in than the parts of a channel.
    suspects = ("trial", "user") if stored.size >= 64 else ()
    return [
        f"{start}, and an axis of length 2 is "
        + ("not used" if isinstance(role, int) else f"read as two {role}s")
        + ". If it holds the real and the imaginary part, call it `part` in `axes`."
        for axis, role in enumerate(roles)
        if (isinstance(role, int) or role in suspects) and doubts.looks_like_parts(stored, axis)
    ][:1]


def of_step(
    source: str,
    name: str,
    variables: dict[str, Variable],
    options: FileOptions,
    holds: str,
    sample_rate_hz: float,
) -> list[str]:
    """The file states another rate of its taps, or spacing of its subcarriers, than is used."""
    if holds == "subcarrier":
        key, used = "file_spacing_khz", options.file_spacing_khz or 0
        stated = companions.stated_spacing_khz(name, variables)
    else:
        key, used = "file_sample_rate_hz", sample_rate_hz
        stated = None if options.file_sample_rate_hz else companions.stated_rate_hz(name, variables)
    if stated is None or math.isclose(stated[1], used, rel_tol=1e-3):
        return []
    return [
        f"{source}: it is read as if `{key}` were {used:.10g}, but {stated[0]!r} beside it says "
        f"otherwise. If that is for these {holds}s, set `{key}: {stated[1]:.10g}`."
    ]


def of_labels(source: str, found: Variable, roles: Roles) -> list[str]:
    return [
        f"{source}: the file calls the axis of the taps {label}. If it is a frequency response, "
        "call that axis `subcarrier` in `axes` and set `file_spacing_khz`."
        for label, role in zip(labels_of(found), roles, strict=False)
        if role == "tap" and label in ("subcarrier", "frequency", "freq")
    ]


def of_delays(
    source: str, name: str, variables: dict[str, Variable], roles: Roles, options: FileOptions
) -> list[str]:
    if "tap" not in roles:
        return []
    taps = variables[name].shape[roles.index("tap")]
    for other in companions.delays_of(name, variables):
        found = variables[other]
        if taps not in found.shape:
            continue
        if companions.even_step(found.read()) is None:
            mend = f"call that axis `path` in `axes` and set `delay_variable: {other}`"
        elif options.file_sample_rate_hz is None:
            mend = "set `file_sample_rate_hz` to the inverse of their even steps"
        else:
            continue
        return [
            f"{source}: it is read as taps a sample apart, and {other!r} lies unused beside it. "
            f"If that holds their delays, {mend}."
        ]
    return []
