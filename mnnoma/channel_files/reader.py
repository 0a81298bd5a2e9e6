"""From a file to taps: read it, put its channels on the sample grid, normalise."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pydantic import Field

from mnnoma.channel_files.arrays import read_arrays
from mnnoma.channel_files.containers import OPENERS
from mnnoma.channel_files.links import Paths, Samples, cut_into_trials
from mnnoma.channel_files.path_list import PathList
from mnnoma.channel_files.sampling import Sampler
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import FileOptions
from mnnoma.model.tap_fit import energy_in_band
from mnnoma.model.validation import Number, Whole

PLAUSIBLE_ENERGY_DB = 30  # further from 0 dB, a run asks for `normalize`
_TO_A_LIST = "a CSV with the columns trial, user, delay_ns, gain_db and phase_rad"
_WAYS_TO_CSV = {
    (".p2m",): "from Wireless InSite's cir files, copy each path's receiver, time of arrival, "
    "received power and phase into a CSV headed user,delay_s,power_dbm,phase_deg",
    (".json", ".jsonl"): f"write one row a path to {_TO_A_LIST}, as with pandas.json_normalize "
    "and to_csv",
    (".xlsx", ".xlsm", ".xls", ".ods"): 'choose "Save As" and CSV in the spreadsheet',
    (".pkl", ".pickle", ".pt", ".pth"): "nothing is ever unpickled, so load it yourself and use "
    "numpy.savez, or write a CSV",
}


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
    taps: np.ndarray  # (trial, user, tap)
    users: np.ndarray  # (trial,)
    energy_db: float  # of a channel, on average
    stored_db: float  # the same before normalising
    warnings: tuple[str, ...]  # signs of a misreading, each starting with the path

    def select(self, trials: Sequence[int], users: int) -> np.ndarray:
        """A copy of the taps of the first `users` users in each of `trials`."""
        self.check_holds(trials, users)
        return self.taps[np.array(trials, int), :users]

    def check_holds(self, trials: Sequence[int], users: int) -> None:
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

    It warns where the file seems to hold something else than it is read as.

    Args:
        path: arrays in .npy, .npz, .mat, HDF5, Zarr or CSV, or a CSV with one row a path.
        sample_rate_hz: the rate of the returned taps: largest FFT size times base spacing.
        used_subcarriers, base_spacing_khz: the band in use, if it is not the whole sample rate.
            A response must cover it, and fitted taps hold in it alone.
        trials: keep the first so many trials. By default all.
        users: keep each trial's first so many users. By default as many as every trial has, with
            a warning if that leaves some out.
        variable: the array's name, such as "run/h", or two names for the real and imaginary part.
        axes: the array's axes, such as "tap,user,trial"; for a .mat file, as MATLAB shows them.
            "tap", "subcarrier" or "path" says what it holds, "part" is real and imaginary, and "_"
            or an index takes one entry. Axes of length 1 need no name. By default the names that
            the file gives them, or else "trial,user,tap".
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
    taps = file.select(range(given.trials or counts.size), given.users or counts.min())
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
    check_kind(path)
    bandwidth_hz = bandwidth_hz or sample_rate_hz
    doubts: list[str] = []
    links: Paths | Samples
    if listed := PathList.open(path):
        links, usual = listed.read(options, doubts), "paths" if options.exact_delays else "user"
    else:
        links, usual = read_arrays(path, options, sample_rate_hz, doubts), "none"
    if options.users_per_trial is not None:
        links = cut_into_trials(path, links, options.users_per_trial, doubts)
    _check_energy(path, links)
    scope = usual if options.normalize == "auto" else options.normalize
    removed: np.ndarray | float = 1.0
    if scope == "paths":
        links, removed = _with_unit_power(path, links)
    taps, fitted = Sampler(str(path), options, sample_rate_hz, bandwidth_hz, doubts).taps(links)
    energy = energy_in_band(taps, bandwidth_hz / sample_rate_hz if fitted else 1)
    stored_db = _mean_db(energy * removed, links.users)
    energy_db = _mean_db(_normalize(taps, energy, links.users, scope), links.users)
    return ChannelFile(path, taps, links.users, energy_db, stored_db, tuple(doubts))


def check_exists(path: Path) -> None:
    if not (os.path.isfile(path) or os.path.isdir(path)):
        raise InputError(f"{path}: no such file of channels; check `path`")


def check_kind(path: Path) -> None:
    """Refuse a file that is absent, or in a format that is not read."""
    check_exists(path)
    if path.is_dir() or (suffix := path.suffix.lower()) in OPENERS:
        return
    way = next(
        (way for kinds, way in _WAYS_TO_CSV.items() if suffix in kinds), f"save {_TO_A_LIST}"
    )
    raise InputError(
        f"{path}: unknown kind of file {path.suffix!r}; {way}. Those read are "
        f"{', '.join(OPENERS)} and Zarr folders"
    )


def _check_energy(path: Path, links: Paths | Samples) -> None:
    values = (links.gain if isinstance(links, Paths) else links.values).ravel()
    with np.errstate(over="ignore", invalid="ignore"):
        most = np.vdot(values, values).real * values.size  # were they all to add in phase
    if not np.isfinite(most):
        raise InputError(f"{path}: the channels' energy overflows; check the gains' unit")
    if not values.any():
        raise InputError(f"{path}: every gain is zero; check how it was written")


def _with_unit_power(path: Path, links: Paths | Samples) -> tuple[Paths, np.ndarray]:
    """The scaled paths, and the sum of each channel's powers (trial, user) before."""
    if not isinstance(links, Paths):
        raise InputError(f"{path}: it holds no paths for `normalize: paths`; choose user")
    power = np.zeros((links.users.size, links.users.max()))
    np.add.at(power, (links.trial, links.user), np.abs(links.gain) ** 2)
    size = np.sqrt(np.where(power > 0, power, 1))[links.trial, links.user]
    return replace(links, gain=links.gain / size), power


def _mean_db(energy: np.ndarray, users: np.ndarray) -> float:
    return 10 * math.log10(energy.sum() / users.sum()) if energy.any() else -math.inf


def _normalize(taps: np.ndarray, energy: np.ndarray, users: np.ndarray, scope: str) -> np.ndarray:
    """Scale `taps` in place, and return their new `energy`."""
    if scope in ("none", "paths"):
        return energy
    mean = energy
    if scope == "trial":
        mean = (energy.sum(axis=1) / users)[:, None]
    elif scope == "file":
        mean = np.full((1, 1), energy.sum() / users.sum())
    mean = np.where(mean > 0, mean, 1)  # a dead channel stays dead
    taps /= np.sqrt(mean)[..., None]
    return energy / mean
