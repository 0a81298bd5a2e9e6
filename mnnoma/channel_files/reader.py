"""From a file to taps: `load` takes the three steps, and `read_channels` is its public form."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field

from mnnoma.channel_files.findings import Finding, about
from mnnoma.channel_files.formats import open_file
from mnnoma.channel_files.formats.path_table import PathTable
from mnnoma.channel_files.interpret.arrays import read_arrays
from mnnoma.channel_files.interpret.path_list import read_path_list
from mnnoma.channel_files.links import Paths, Samples, cut_into_trials
from mnnoma.channel_files.taps import scaling
from mnnoma.channel_files.taps.sampling import Sampler
from mnnoma.errors import InputError
from mnnoma.model import tap_fit
from mnnoma.model.channel_settings import FileOptions
from mnnoma.model.validation import Number, Whole

PLAUSIBLE_ENERGY_DB = 30  # further from 0 dB, a run asks for `normalize`


class Arguments(FileOptions):
    """The keywords of `read_channels`."""

    sample_rate_hz: Number = Field(7.68e6, gt=0)
    """The system's sample rate in Hz: its largest FFT size times its base spacing."""
    used_subcarriers: Whole | None = Field(None, ge=1)
    """The width of the band in use, in base subcarriers. By default all."""
    base_spacing_khz: Number = Field(15.0, gt=0)
    """The spacing of those subcarriers in kHz."""
    trials: Whole | None = Field(None, ge=1)
    """Keep the first so many trials."""
    users: Whole | None = Field(None, ge=1)
    """Keep the first so many users of each trial."""

    @property
    def bandwidth_hz(self) -> float:
        if self.used_subcarriers is None:
            return self.sample_rate_hz
        width_hz = self.used_subcarriers * self.base_spacing_khz * 1e3
        if width_hz > self.sample_rate_hz * (1 + 1e-9):
            raise InputError(
                f"used_subcarriers: {self.used_subcarriers} of {self.base_spacing_khz:g} kHz are "
                f"wider than the {self.sample_rate_hz / 1e6:g} MHz of `sample_rate_hz`; raise that"
            )
        return width_hz


@dataclass(frozen=True)
class ChannelFile:
    """All of a file's channels. A trial's taps are zero beyond its own count of users."""

    path: Path
    taps: np.ndarray  # (trial, user, antenna, tap)
    users: np.ndarray  # (trial,)
    energy_db: float  # the mean over users and antennas
    stored_db: float  # the same before normalising
    findings: tuple[Finding, ...]
    lead_in: np.ndarray | None  # as in `Sampled`
    # 2 where revision 1 gave other taps, so that work finished with those is not reused: it kept an
    # empty lead-in, fitted spikes, added up antennas, and passed over columns with long titles.
    revision: int

    @property
    def antennas(self) -> int:
        return self.taps.shape[2]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(f"{self.path}: {finding}" for finding in self.findings)

    def lead_in_warning(self, fft_size: int, prefix: int) -> str | None:
        """A warning if a cyclic prefix of so many samples has no room for the fit's lead-in."""
        if self.lead_in is None:
            return None
        power = np.sum(np.abs(self.taps) ** 2, axis=2)
        warning = tap_fit.lead_in_warning(power, self.lead_in, fft_size, prefix)
        return warning and f"{self.path}: {warning}"

    def select(self, trials: Sequence[int], users: int, antennas: int | None = None) -> np.ndarray:
        """A copy of the taps (trial, user, antenna, tap) of the first `users` and `antennas`.

        Without `antennas`, it is the taps (trial, user, tap) of the first antenna.
        """
        self.check_holds(trials, users, antennas or 1)
        taps = self.taps[np.array(trials, int), :users, : antennas or 1]
        return taps[:, :, 0] if antennas is None else taps

    def check_holds(self, trials: Sequence[int], users: int, antennas: int = 1) -> None:
        if antennas > self.antennas:
            raise InputError(
                f"{self.path}: too few antennas: {antennas} are wanted and it holds "
                f"{self.antennas}; lower `antennas`, or name an axis or a CSV column `antenna`"
            )
        if (wanted := max(trials, default=-1) + 1) > len(self.taps):
            raise InputError(
                f"{self.path}: too few trials: {wanted} are wanted and it holds {len(self.taps)}; "
                "lower `trials`, or set `axes` if an array's axes are in another order"
            )
        rows = np.array(trials, int)
        if (short := rows[self.users[rows] < users]).size:
            raise InputError(
                f"{self.path}: too few users: {users} are wanted and trial {short[0]} (counting "
                f"from 0) has {self.users[short[0]]}; lower `users` to {self.users[rows].min()}, "
                "or set `axes` if an array's axes are in another order"
            )


def read_channels(
    path: str | os.PathLike[str],
    *,
    sample_rate_hz: float = 7.68e6,
    used_subcarriers: int | None = None,
    base_spacing_khz: float = 15.0,
    trials: int | None = None,
    users: int | None = None,
    variable: str | None = None,
    axes: str | Sequence[str | int] | None = None,
    file_sample_rate_hz: float | None = None,
    file_spacing_khz: float | None = None,
    delay_variable: str | None = None,
    delay_unit: str | None = None,
    gain_unit: str | None = None,
    phase_unit: str | None = None,
    users_per_trial: int | None = None,
    exact_delays: bool = False,
    align: str = "auto",
    normalize: str = "auto",
) -> np.ndarray:
    """Read complex taps (trial, user, tap) from a file of taps, frequency responses or paths.

    If `axes` names an antenna axis, or the file labels several antennas, the taps are (trial, user,
    antenna, tap). It warns where the file seems to hold something other than what it is read as.

    Args:
        path: arrays in .npy, .npz, .mat, HDF5, Zarr or CSV, or a CSV with one row per path.
        sample_rate_hz: the rate of the returned taps: largest FFT size times base spacing.
        used_subcarriers, base_spacing_khz: the band in use, if it is not the whole sample rate.
            A response must cover it, and fitted taps hold in it alone.
        trials: keep the first so many trials. By default all.
        users: keep each trial's first so many users. By default as many as every trial has, with
            a warning if that leaves some out.
        variable: the array's name, such as "run/h", or two names for the real and imaginary part.
        axes: the array's axes, such as "tap,user,trial"; for a .mat file, as MATLAB shows them.
            "tap", "subcarrier" or "path" says what it holds, "antenna" is the base station's
            antennas, "part" is real and imaginary, and "_" or an index takes one entry. Axes of
            length 1 need no name. By default the file's own names, or else "trial,user,tap".
        file_sample_rate_hz: the rate of the array's taps, if it is not `sample_rate_hz`.
        file_spacing_khz: the spacing of a response's subcarriers, which come lowest first.
        delay_variable: the name of the array with the paths' delays.
        delay_unit: "s", "ms", "us", "ns" or "ps". Like the next two, it overrules a CSV's header.
        gain_unit: "linear" or "db". With "db" or a `phase_unit`, an array's second part is a phase.
        phase_unit: "rad" or "deg".
        users_per_trial: cut a list of links into trials of so many.
        exact_delays: fit the taps to the paths' response, in place of rounding each delay.
        align: move to delay 0 the first path of each "user", each "trial", the "file", or "none".
            "auto" is "none" for taps, "file" for taps at another rate, and otherwise "user".
        normalize: scale to unit mean energy each "user", each "trial", the "file", each user's
            "paths", or "none". "auto" is "none" for an array; for a list of paths it is "user",
            or "paths" with `exact_delays`.
    """
    given = Arguments.checked({key: value for key, value in locals().items() if key != "path"})
    file = load(Path(path), given, given.sample_rate_hz, given.bandwidth_hz)
    if file.warnings:
        warnings.warn(" ".join(file.warnings), stacklevel=2)
    counts = file.users[: given.trials]
    antennas = file.antennas if file.antennas > 1 or "antenna" in (given.axes or "") else None
    taps = file.select(range(given.trials or counts.size), given.users or counts.min(), antennas)
    if users is None and counts.min() < counts.max():
        warnings.warn(
            f"{path}: its trials have {counts.min()} to {counts.max()} users, so only the first "
            f"{counts.min()} of each are kept; pass `users` to choose",
            stacklevel=2,
        )
    return taps


def load(
    path: Path, options: FileOptions, sample_rate_hz: float, bandwidth_hz: float | None = None
) -> ChannelFile:
    """The whole file on the grid of `sample_rate_hz`, for a band in use that is by default all."""
    bandwidth_hz = bandwidth_hz or sample_rate_hz
    findings: list[Finding] = []
    links: Paths | Samples
    with about(path, findings):
        with open_file(path) as opened:
            if isinstance(opened, PathTable):
                links = read_path_list(opened, options, findings)
                usual_scope = "paths" if options.exact_delays else "user"
                revised = any(column.is_long for column in opened.columns.values())
            else:
                links = read_arrays(opened, options, sample_rate_hz, findings)
                usual_scope, revised = "none", isinstance(links, Samples) and bool(links.spikes)
        if options.users_per_trial is not None:
            links = cut_into_trials(links, options.users_per_trial, findings)

        scaling.check_energy(links)
        scope = usual_scope if options.normalize == "auto" else options.normalize
        links, removed = scaling.with_unit_power(links) if scope == "paths" else (links, np.ones(1))
        sampled = Sampler(options, sample_rate_hz, bandwidth_hz, findings)(links)

    taps, users = sampled.taps, links.users
    band = 1 if sampled.lead_in is None else bandwidth_hz / sample_rate_hz
    energy = tap_fit.energy_in_band(taps, band).mean(axis=2)
    stored_db = scaling.mean_db(energy * removed, users)
    energy_db = scaling.mean_db(scaling.normalize(taps, energy, users, scope), users)
    revision = 2 if revised or sampled.shortened or taps.shape[2] > 1 else 1
    return ChannelFile(
        path, taps, users, energy_db, stored_db, tuple(findings), sampled.lead_in, revision
    )
