"""`mnnoma inspect`: what a file of channels holds, how to read it, and what that gives."""

import argparse
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mnnoma.channel_files.findings import about
from mnnoma.channel_files.formats import open_file
from mnnoma.channel_files.formats.path_table import PathTable
from mnnoma.channel_files.interpret.proposal import Proposal, propose
from mnnoma.channel_files.picture import save_picture
from mnnoma.channel_files.reader import PLAUSIBLE_ENERGY_DB, Arguments, ChannelFile, load
from mnnoma.channel_files.taps.sampling import BandError
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import FileOptions
from mnnoma.model.tap_fit import energy_in_band

_LISTED = 40
_AMPLE_SUBCARRIERS = 48  # of a coarse response, in a band that is widened for it


@dataclass(frozen=True)
class _Reading:
    proposal: Proposal
    system: Arguments
    file: ChannelFile


def inspect_command(argv: Sequence[str]) -> None:
    """List the file, and show each reading that works. If the likeliest fails, say why."""
    flags = vars(_parser().parse_args(argv))
    path, picture = flags.pop("file"), flags.pop("picture")
    system = Arguments.checked(flags)
    given = Proposal(
        {key: getattr(system, key) for key in FileOptions.model_fields if key in flags}
    )
    likeliest, *others = _list_and_propose(path, given)
    readings = [_settle(path, likeliest, system)]
    for other in others:
        with suppress(InputError):
            readings.append(_settle(path, other, system))

    picture = picture or Path(f"{path.absolute().stem}_channels.png")
    for number, reading in enumerate(readings, 1):
        if len(readings) > 1:
            print(f"\nReading {number} of the {len(readings)} that are plausible")
        _print_config(reading, system)
        _describe(reading, picture.with_stem(f"{picture.stem}_{number}") if number > 1 else picture)
    if readings[0].proposal.guesses:
        print(
            "\nThe file does not state what is marked as a guess, and a wrong guess gives wrong "
            "results.\nCheck each against how the file was written; flags such as --axes set them."
        )


def delay_spread(taps: np.ndarray, band: float) -> np.ndarray:
    """The RMS delay spread in samples of each channel of `taps` (channel, tap).

    It is taken on the central share `band` of the sample rate. Beyond it, fitted taps fall off like
    a filter, whose length is no part of the channel.
    """
    taps = taps / np.abs(taps).max(axis=1, keepdims=True)
    tap = np.arange(taps.shape[1])
    # The slope of the response is that of tap * taps, so these are the delay's moments.
    energy, square = energy_in_band(taps, band), energy_in_band(tap * taps, band)
    mean = (energy_in_band((tap + 1) * taps, band) - square - energy) / 2
    return np.sqrt(np.maximum(square / energy - (mean / energy) ** 2, 0))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mnnoma inspect",
        description="List what a file of channels holds, propose the options that read it, and "
        "show what they give. An option given here overrules the proposal.",
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("file", type=Path)
    parser.add_argument(
        "--picture",
        type=Path,
        default=None,
        help="Where to save the picture; by default NAME_channels.png.",
    )
    for key, field in Arguments.model_fields.items():
        if key not in ("trials", "users"):
            switch: dict[str, Any] = {"nargs": "?", "const": True}
            parser.add_argument(
                f"--{key.replace('_', '-')}",
                metavar="VALUE",
                help=str(field.description).removeprefix("For `file`: "),
                **(switch if field.annotation is bool else {}),
            )
    return parser


def _list_and_propose(path: Path, given: Proposal) -> list[Proposal]:
    with about(path), open_file(path) as opened:
        if isinstance(opened, PathTable):
            print(f"{path} is a list of paths, with its header in line {opened.line}:")
            roles = {c.place: f"{role} {c.unit or ''}" for role, c in opened.columns.items()}
            for place, title in enumerate(opened.titles):
                print(f"  {title:20} {roles.get(place, 'not read')}".rstrip())
            return [given.offer({"exact_delays": True})]
        print(f"{path} holds:")
        for name, found in list(opened.items())[:_LISTED]:
            labels = f", axes {','.join(found.labels)}" if any(found.labels) else ""
            print(f"  {name or 'one array':20} {found.shape}, {found.kind}{labels}")
        if len(opened) > _LISTED:
            print(f"  and {len(opened) - _LISTED} more")
        return propose(opened, given)


def _settle(path: Path, proposal: Proposal, system: Arguments) -> _Reading:
    """Read as proposed, and take up what the reading asks for, until a run would accept it."""
    options = FileOptions.checked(proposal.options)
    try:
        file = load(path, options, system.sample_rate_hz, system.bandwidth_hz)
    except BandError as error:
        if (fitting := _fitting_band(system, options, error.covered_hz)) == system:
            raise
        return _settle(path, proposal, fitting)
    mended = proposal
    for finding in file.findings:
        mended = mended.offer(finding.mend, finding.sign)
    if mended == proposal and abs(file.energy_db) > PLAUSIBLE_ENERGY_DB:
        mended = proposal.offer({"normalize": "user"}, "trial or file keeps near and far users")
    return _Reading(proposal, system, file) if mended == proposal else _settle(path, mended, system)


def _fitting_band(system: Arguments, options: FileOptions, covered_hz: float) -> Arguments:
    """A system whose band suits a response that is too narrow or too coarse, if flags allow it."""
    if system.used_subcarriers is not None:
        return system
    if covered_hz < system.sample_rate_hz:
        used = math.floor(covered_hz / system.base_spacing_khz / 1e3 + 1e-9)
        return system.model_copy(update={"used_subcarriers": used or None})
    if "sample_rate_hz" in system.model_fields_set:
        return system
    ample_hz = _AMPLE_SUBCARRIERS * (options.file_spacing_khz or 0) * 1e3
    factor = 2 ** math.ceil(math.log2(min(ample_hz, covered_hz) / system.sample_rate_hz))
    wider = {key: getattr(system, key) * factor for key in ("sample_rate_hz", "base_spacing_khz")}
    return system.model_copy(update=wider)


def _print_config(reading: _Reading, given: Arguments) -> None:
    proposal, system = reading.proposal, reading.system
    print("\nFor a config in this folder:\n\nchannel:")
    for key, value in {"model": "file", "path": str(reading.file.path), **proposal.options}.items():
        line = yaml.safe_dump({key: value}, allow_unicode=True, width=math.inf).strip()
        guess = f"  # A GUESS: {proposal.guesses[key]}" if key in proposal.guesses else ""
        print(f"  {line}{guess}")
    lines = []
    if system.sample_rate_hz != given.sample_rate_hz:
        lines += [
            f"base_spacing_khz: {system.base_spacing_khz:g}  # for a band that is wide enough"
        ]
    if system.used_subcarriers:
        lines += [f"used_subcarriers: {system.used_subcarriers}  # at most, at this spacing"]
    if lines:
        print("system:", *lines, sep="\n  ")


def _describe(reading: _Reading, picture: Path) -> None:
    file, system = reading.file, reading.system
    rate_hz, bandwidth_hz = system.sample_rate_hz, system.bandwidth_hz
    taps = file.taps[file.taps.any(axis=3)]
    fewest, most = file.users.min(), file.users.max()
    dead = file.users.sum() * file.antennas - len(taps)
    spread_ns = delay_spread(taps, bandwidth_hz / rate_hz) / rate_hz * 1e9
    extremes = f"{spread_ns.min():.0f} to {spread_ns.max():.0f}"
    print(f"\nRead this way at {rate_hz / 1e6:g} MHz, it gives:")
    print(f"  trials        {len(file.taps)}")
    print(f"  users         {fewest}{f' to {most}' if most > fewest else ''}", end="")
    print(f" ({dead} of the channels dead)" if dead else "")
    print(f"  antennas      {file.antennas}")
    print(f"  taps          {taps.shape[1]}")
    print(f"  mean gain     {file.energy_db:z.1f} dB ({file.stored_db:z.1f} dB before normalising)")
    print(f"  delay spread  {spread_ns.mean():.0f} ns RMS on average ({extremes})")
    if len(file.taps) == 1 and most > 1 and "users_per_trial" not in reading.proposal.options:
        print("To cut the users into several trials, set users_per_trial.")
    for warning in file.warnings:
        print(f"Warning: {warning}")
    title = f"{file.path.name}, read as {reading.proposal.options.get('axes', 'a list of paths')}"
    save_picture(taps, rate_hz, bandwidth_hz, title, picture)
    print(f"Saved {picture}")
