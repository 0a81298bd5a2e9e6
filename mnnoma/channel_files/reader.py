"""From a file to taps: read it, align the delays, put them on the sample grid, normalise."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import Field

from mnnoma.channel_files.arrays import ARRAY_SUFFIXES, check_values, read_array
from mnnoma.channel_files.path_list import TEXT_SUFFIXES, Paths, read_path_list
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import FileOptions
from mnnoma.model.channels import nearest_taps
from mnnoma.model.limits import MAX_TAPS
from mnnoma.model.validation import Number, Whole


class _Arguments(FileOptions):
    sample_rate_hz: Number = Field(gt=0)
    trials: Whole | None = Field(ge=1)
    users: Whole | None = Field(ge=1)


@dataclass(frozen=True)
class ChannelFile:
    """All of a file's channels. A trial's taps are zero beyond its own count of users."""

    path: Path
    taps: np.ndarray  # (trial, user, tap)
    users: np.ndarray  # (trial,)

    @cached_property
    def energy_db(self) -> float:
        """The mean energy of a channel."""
        energy = np.vdot(self.taps, self.taps).real / self.users.sum()
        return 10 * math.log10(energy) if energy else -math.inf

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
    trials: int | None = None,
    users: int | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    file_sample_rate_hz: float | None = None,
    align: str = "auto",
    normalize: str = "auto",
) -> np.ndarray:
    """Read complex taps (trial, user, tap) from an array file or a list of paths.

    Args:
        path: taps in .npy, .npz, .mat, HDF5 or Zarr, or a CSV with the columns trial, user,
            delay_ns, gain_db and phase_rad.
        sample_rate_hz: the rate of the returned taps: largest FFT size times base spacing.
        trials: keep the first so many trials. By default all.
        users: keep each trial's first so many users. By default as many as every trial has, with
            a warning if that leaves some out.
        variable: the array's name, where the file holds several.
        axes: the array's axes, such as "tap,user,trial"; for a .mat file, as MATLAB shows them.
            By default the names that the file gives them, or else "trial,user,tap".
        file_sample_rate_hz: the rate of the array's taps, if it is not `sample_rate_hz`. Each is
            then added to the nearest sample.
        align: move to delay 0 the first path of each "user", of each "trial", or "none".
        normalize: scale to unit mean energy each "user", each "trial", the "file", or "none".
            For both, "auto" is "user" for a CSV and "none" for an array.
    """
    given = _Arguments.checked(
        {
            "sample_rate_hz": sample_rate_hz,
            "trials": trials,
            "users": users,
            "variable": variable,
            "axes": axes,
            "file_sample_rate_hz": file_sample_rate_hz,
            "align": align,
            "normalize": normalize,
        }
    )
    file = load(Path(path), given, given.sample_rate_hz)
    counts = file.users[: given.trials]
    taps = file.select(range(given.trials or counts.size), given.users or counts.min())
    if users is None and counts.min() < counts.max():
        warnings.warn(
            f"{path}: its trials have {counts.min()} to {counts.max()} users, so only the first "
            f"{counts.min()} of each are kept; pass `users` to choose",
            stacklevel=2,
        )
    return taps


def load(path: Path, options: FileOptions, sample_rate_hz: float) -> ChannelFile:
    """The whole file on the grid of `sample_rate_hz`."""
    check_exists(path)
    if path.is_dir() or path.suffix.lower() in ARRAY_SUFFIXES:
        taps = _array_on_grid(path, options, sample_rate_hz)
        users, usual = np.full(len(taps), taps.shape[1]), "none"
    elif path.suffix.lower() in TEXT_SUFFIXES:
        for key in ("variable", "axes", "file_sample_rate_hz"):
            if getattr(options, key) is not None:
                raise InputError(f"{path}: `{key}` has no effect on a list of paths; remove it")
        paths = read_path_list(path)
        users, usual = np.zeros(paths.trial.max() + 1, int), "user"
        np.maximum.at(users, paths.trial, paths.user + 1)
        align = usual if options.align == "auto" else options.align
        taps = _paths_on_grid(path, paths, (users.size, users.max()), align, sample_rate_hz)
    else:
        raise InputError(
            f"{path}: unknown kind of file {path.suffix!r}; "
            f"use one of {', '.join(ARRAY_SUFFIXES + TEXT_SUFFIXES)} or a Zarr folder"
        )
    _normalize(path, taps, users, usual if options.normalize == "auto" else options.normalize)
    return ChannelFile(path, taps, users)


def check_exists(path: Path) -> None:
    if not (os.path.isfile(path) or os.path.isdir(path)):
        raise InputError(f"{path}: no such file of channels; check `path`")


def _array_on_grid(path: Path, options: FileOptions, sample_rate_hz: float) -> np.ndarray:
    taps = read_array(path, options.variable, options.axes)
    file_rate_hz = options.file_sample_rate_hz or sample_rate_hz
    if not taps.any():
        raise InputError(f"{path}: every tap is zero; check `variable` and how it was written")
    if file_rate_hz != sample_rate_hz or options.align in ("user", "trial"):
        trial, user, tap = np.nonzero(taps)
        paths = Paths(trial, user, tap / file_rate_hz, taps[trial, user, tap])
        return _paths_on_grid(path, paths, taps.shape[:2], options.align, sample_rate_hz)
    if taps.shape[2] > MAX_TAPS:
        raise InputError(
            f"{path}: {taps.shape[2]} taps a channel are more than the limit of {MAX_TAPS}; "
            "check `axes` and `file_sample_rate_hz`, or shorten the channels"
        )
    return taps


def _paths_on_grid(
    path: Path, paths: Paths, shape: tuple[int, ...], align: str, sample_rate_hz: float
) -> np.ndarray:
    delay_s = paths.delay_s
    if align in ("user", "trial"):
        group = (paths.trial, paths.user if align == "user" else np.zeros_like(paths.user))
        first = np.full(shape, np.inf)
        np.minimum.at(first, group, delay_s)
        delay_s = delay_s - first[group]
    elif delay_s.min() < 0:
        raise InputError(
            f"{path}: a delay of {delay_s.min() * 1e9:g} ns is negative; "
            "set `align` to user or trial"
        )
    tap = nearest_taps(delay_s, sample_rate_hz, str(path))
    shape = (*shape, tap.max() + 1)
    check_values(path, shape)
    taps = np.zeros(shape, complex)
    np.add.at(taps, (paths.trial, paths.user, tap), paths.gain)
    return taps


def _normalize(path: Path, taps: np.ndarray, users: np.ndarray, scope: str) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        energy = np.vecdot(taps, taps).real
    if not np.isfinite(energy.sum()):
        raise InputError(f"{path}: the channels' energy overflows; check the gains' unit")
    if scope == "none":
        return
    if scope == "trial":
        energy = (energy.sum(axis=1) / users)[:, None]
    elif scope == "file":
        energy = np.full((1, 1), energy.sum() / users.sum())
    taps /= np.sqrt(np.where(energy > 0, energy, 1))[..., None]  # a dead channel stays dead
