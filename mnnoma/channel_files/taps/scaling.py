"""Scaling to unit mean energy. A user's energy (trial, user) is the mean over its antennas."""

import math
from dataclasses import replace

import numpy as np

from mnnoma.channel_files.links import Paths, Samples
from mnnoma.errors import InputError


def check_energy(links: Paths | Samples) -> None:
    gain = links.gain.ravel()
    with np.errstate(over="ignore", invalid="ignore"):
        most = np.vdot(gain, gain).real * gain.size  # were they all to add in phase
    if not np.isfinite(most):
        raise InputError("the channels' energy overflows; check the gains' unit")
    if not gain.any():
        raise InputError("every gain is zero; check how the file was written")


def with_unit_power(links: Paths | Samples) -> tuple[Paths, np.ndarray]:
    """The paths scaled so that each user's powers sum to 1, and those sums before."""
    if not isinstance(links, Paths):
        raise InputError("it holds no paths for `normalize: paths`; choose `normalize: user`")
    power = np.zeros((links.users.size, links.users.max()))
    np.add.at(power, (links.trial, links.user), np.abs(links.gain) ** 2 / links.antennas)
    size = np.sqrt(np.where(power > 0, power, 1))[links.trial, links.user]
    return replace(links, gain=links.gain / size), power


def normalize(taps: np.ndarray, energy: np.ndarray, users: np.ndarray, scope: str) -> np.ndarray:
    """Scale `taps` (trial, user, antenna, tap) in place, and return their new `energy`."""
    if scope in ("none", "paths"):
        return energy
    mean = energy
    if scope == "trial":
        mean = (energy.sum(axis=1) / users)[:, None]
    elif scope == "file":
        mean = np.full((1, 1), energy.sum() / users.sum())
    mean = np.where(mean > 0, mean, 1)  # a channel of zeros stays so
    taps /= np.sqrt(mean)[..., None, None]
    return energy / mean


def mean_db(energy: np.ndarray, users: np.ndarray) -> float:
    return 10 * math.log10(energy.sum() / users.sum()) if energy.any() else -math.inf
