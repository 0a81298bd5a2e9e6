"""The channels in a list of paths, as ray tracers give it."""

import re
from collections.abc import Iterator

import numpy as np

from mnnoma.channel_files.findings import Finding
from mnnoma.channel_files.formats.path_table import Column, PathTable
from mnnoma.channel_files.formats.table import Kind, read_numbers
from mnnoma.channel_files.interpret import companions, units
from mnnoma.channel_files.links import Paths
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import FileOptions

_FOR_ARRAYS = ("variable", "axes", "file_sample_rate_hz", "file_spacing_khz", "delay_variable")
_KINDS: dict[str, Kind] = {"trial": "whole", "user": "whole", "antenna": "whole", "phase": "angle"}
_ANOTHER_LINK = re.compile(r"((rx|tx|bs|ue)_)?(ant|antenna|rx|tx|bs|symbol|slot)(_id|_index|_idx)?")


def read_path_list(table: PathTable, options: FileOptions, findings: list[Finding]) -> Paths:
    """Trials, users and antennas are taken in the order of their numbers."""
    for key in _FOR_ARRAYS:
        if getattr(options, key) is not None:
            raise InputError(f"`{key}` has no effect on a list of paths; remove it")
    columns = dict(table.columns)
    if "antenna" in columns and len(set(table.cells(columns["antenna"].place))) == 1:
        del columns["antenna"]  # it may name a kind of antenna
    gain_unit = (options.gain_unit or columns["gain"].unit) if "gain" in columns else None
    kinds: dict[str, Kind] = _KINDS | {"gain": "db" if gain_unit == "db" else "complex"}
    wanted = {c.place: (c.title, kinds.get(role, "real")) for role, c in columns.items()}
    values = dict(zip(columns, read_numbers(table.rows, wanted, table.delimiter).T, strict=True))

    delay_s = _delays(columns["delay"], values["delay"].real, options, findings)
    if "gain" not in columns:
        gain = values["real"] + 1j * values["imag"]
    elif "phase" not in columns or values["gain"].imag.any():
        gain = _complex_gain(columns["gain"], values["gain"], gain_unit)
    else:
        size, phase = values["gain"].real, values["phase"].real
        phase_unit = options.phase_unit or columns["phase"].unit or "rad"
        if options.phase_unit is None:
            findings += units.of_phases(columns["phase"].title, phase, phase_unit)
        gain = units.from_polar(_amplitude(columns["gain"], size, gain_unit), phase, phase_unit)
        if options.gain_unit is None and gain_unit == "db":
            findings += units.of_gains_in_db(size, from_header=True)
        elif options.gain_unit is None:
            findings += units.of_linear_gains(size)

    trial, number, antenna = (
        np.unique(values.get(role, np.zeros(gain.size)).real, return_inverse=True)[1]
        for role in ("trial", "user", "antenna")
    )
    links, link = np.unique(trial * (number.max() + 1) + number, return_inverse=True)
    trial_of_link, antennas = links // (number.max() + 1), antenna.max() + 1
    channels, channel = np.unique(link * antennas + antenna, return_inverse=True)
    if absent := links.size * antennas - channels.size:
        sign = f"{absent} of its {links.size * antennas} pairs of user and antenna have no path"
        advice = "Those channels are zero. Check that every user's antennas have the same numbers"
        findings.append(Finding(sign, advice))
    findings += _of_unread_columns(table, channel)
    user = link - np.searchsorted(trial_of_link, trial)
    return Paths(np.bincount(trial_of_link), antennas, trial, user, antenna, delay_s, gain)


def _delays(
    column: Column, delay: np.ndarray, options: FileOptions, findings: list[Finding]
) -> np.ndarray:
    unit = options.delay_unit or column.unit
    if unit is None and np.ptp(delay) > 0.1:
        raise InputError(
            f"the column {column.title} states no unit, and {delay.max():g} is too long for "
            "seconds; set `delay_unit` to ns or us, whichever it is in"
        )
    if options.delay_unit is None:
        findings += units.of_delays(column.title, delay, unit or "s")
    return delay * units.SECONDS[unit or "s"]


def _complex_gain(column: Column, gain: np.ndarray, unit: str | None) -> np.ndarray:
    is_power = companions.is_named(column.title, "power")
    if not (gain.imag.any() or unit == "complex" or (unit == "linear" and not is_power)):
        unstated = unit is None and not (is_power or units.look_like_decibels(gain))
        raise InputError(
            f"no column phase, and {column.title} is not complex; add phase_rad or phase_deg. For "
            "a profile of mean powers use `model: custom`"
            + (", and for real amplitudes set `gain_unit: linear`" if unstated else "")
        )
    return gain


def _amplitude(column: Column, size: np.ndarray, unit: str | None) -> np.ndarray:
    if unit == "db":
        return 10 ** (size / 20)
    if unit is None and not column.title.endswith(("amplitude", "magnitude")):
        raise InputError(
            f"the column {column.title} states no unit; call it {column.title}_db, or set "
            "`gain_unit` to db or linear"
        )
    if unit != "watt" and not companions.is_named(column.title, "power"):
        return size
    if size.min() < 0:
        raise InputError(
            f"{column.title} holds the negative power {size.min():g}; set `gain_unit: db` if it is "
            "in dB"
        )
    return np.sqrt(size)


def _of_unread_columns(table: PathTable, channel: np.ndarray) -> Iterator[Finding]:
    """Columns that split a channel's paths into groups. `channel` counts from 0, for each path."""
    channels = channel.max() + 1
    for place, title in table.unread.items():
        cells = table.cells(place)
        groups = len(set(zip(channel.tolist(), cells, strict=True)))
        repeats = 2 * channels <= groups <= len(cells) / 2
        if "user" not in table.columns and not any(re.search(r"\d[.,]\d*[1-9]", c) for c in cells):
            raise InputError(f"no column user; if {title} is that, call it user, or else add one")
        sign = f"all of a user's paths make one channel, whatever their {title}"
        if _ANOTHER_LINK.fullmatch(title) and groups > channels:
            advice = "or call it antenna if it counts the base station's antennas"
            yield Finding(sign, f"Keep the rows of one {title} alone, {advice}")
        elif repeats and "trial" not in table.columns and all(map(str.isdecimal, cells)):
            yield Finding(sign, "If that counts the trials, call it trial; if not, remove it")
