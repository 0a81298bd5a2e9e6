"""`mnnoma inspect`: what a file of channels holds, how to read it, and what that gives."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mnnoma.channel_files.containers import open_variables
from mnnoma.channel_files.path_list import PathList
from mnnoma.channel_files.picture import save_picture
from mnnoma.channel_files.proposal import Proposal, propose_for_arrays
from mnnoma.channel_files.reader import (
    PLAUSIBLE_ENERGY_DB,
    Arguments,
    ChannelFile,
    check_kind,
    load,
)
from mnnoma.channel_files.sampling import NarrowResponseError
from mnnoma.model.channel_settings import FileOptions
from mnnoma.model.tap_fit import energy_in_band

_LISTED = 40


def inspect_command(argv: Sequence[str]) -> None:
    """Print as far as the file can be understood; then an InputError says what is in the way."""
    flags = vars(_parser().parse_args(argv))
    path, picture = flags.pop("file"), flags.pop("picture")
    given = Arguments.checked(flags)
    proposal = Proposal({k: getattr(given, k) for k in FileOptions.model_fields if k in flags})
    _list_and_propose(path, proposal)
    try:
        file, given = _read(path, given, proposal)
    finally:
        _print_proposal(path, given, proposal)

    taps = file.taps[file.taps.any(axis=2)]
    fewest, most = file.users.min(), file.users.max()
    dead = f" ({n} of the channels dead)" if (n := file.users.sum() - len(taps)) else ""
    spread_ns = (
        delay_spread(taps, given.bandwidth_hz / given.sample_rate_hz) / given.sample_rate_hz * 1e9
    )
    print(f"\nRead so, at {given.sample_rate_hz / 1e6:g} MHz:")
    print(f"  trials        {len(file.taps)}")
    print(f"  users         {fewest}{f' to {most}' if most > fewest else ''}{dead}")
    print(f"  taps          {taps.shape[1]}")
    print(f"  mean gain     {file.energy_db:z.1f} dB ({file.stored_db:z.1f} dB before normalising)")
    extremes = f"{spread_ns.min():.0f} to {spread_ns.max():.0f}"
    print(f"  delay spread  {spread_ns.mean():.0f} ns RMS on average ({extremes})")
    if len(file.taps) == 1 and most > 1 and "users_per_trial" not in proposal.options:
        print("To cut the users into several trials, set users_per_trial.")
    for warning in file.warnings:
        print(f"Warning: {warning}")
    picture = picture or Path(f"{path.absolute().stem}_channels.png")
    save_picture(taps, given.sample_rate_hz, given.bandwidth_hz, picture)
    print(f"Saved {picture}")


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
        "--picture", type=Path, default=None, help="By default NAME_channels.png in this folder."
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


def _list_and_propose(path: Path, proposal: Proposal) -> None:
    check_kind(path)
    if listed := PathList.open(path):
        print(f"{path} is a list of paths, with its header in line {listed.header.line}:")
        roles = {c.place: f"{role} {c.unit or ''}" for role, c in listed.needed_columns().items()}
        for place, title in enumerate(listed.header.titles):
            print(f"  {title:20} {roles.get(place, 'not read')}".rstrip())
        warnings: list[str] = []
        listed.read(FileOptions.checked(proposal.options), warnings)
        proposal.offer_mends(warnings)
        proposal.offer("exact_delays", True)
        return
    with open_variables(path) as variables:
        print(f"{path} holds:")
        for name, found in list(variables.items())[:_LISTED]:
            labels = f", axes {','.join(found.labels)}" if any(found.labels) else ""
            print(f"  {name or 'one array':20} {found.shape}, {found.kind}{labels}")
        if len(variables) > _LISTED:
            print(f"  and {len(variables) - _LISTED} more")
        propose_for_arrays(path, variables, proposal)


def _read(path: Path, given: Arguments, proposal: Proposal) -> tuple[ChannelFile, Arguments]:
    """Read as proposed, and propose what a run would ask for besides."""

    def read() -> ChannelFile:
        options = FileOptions.checked(proposal.options)
        return load(path, options, given.sample_rate_hz, given.bandwidth_hz)

    try:
        file = read()
    except NarrowResponseError as error:
        used = math.floor(error.covered_hz / given.base_spacing_khz / 1e3 + 1e-9)
        if given.used_subcarriers is not None or used < 1:
            raise
        given = given.model_copy(update={"used_subcarriers": used})
        file = read()
    if abs(file.energy_db) > PLAUSIBLE_ENERGY_DB and "normalize" not in proposal.options:
        proposal.offer("normalize", "user", "trial or file would keep near and far users")
        file = read()
    return file, given


def _print_proposal(path: Path, given: Arguments, proposal: Proposal) -> None:
    print("\nFor a config in this folder:\n\nchannel:")
    for key, value in {"model": "file", "path": str(path), **proposal.options}.items():
        line = yaml.safe_dump({key: value}, allow_unicode=True, width=math.inf).strip()
        guess = f"  # A GUESS: {proposal.guesses[key]}" if key in proposal.guesses else ""
        print(f"  {line}{guess}")
    if given.used_subcarriers is not None:
        basis = ", if the spacing is right" if "file_spacing_khz" in proposal.guesses else ""
        print(f"system:\n  used_subcarriers: {given.used_subcarriers}  # at most{basis}")
    if proposal.guesses:
        print(
            "\nThe file does not state what is marked as a guess, and a wrong guess gives wrong "
            "results.\nCheck each against how the file was written; flags such as --axes set them."
        )
