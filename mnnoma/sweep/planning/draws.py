"""What is random in a trial: each user's channel, place in the cell and numerology.

Every (seed, trial, user) has its own stream for each of the three. So all schemes and points see
the same draws, and neither another trial nor another user changes them.
"""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mnnoma.channel_files.digest import content_digest
from mnnoma.channel_files.reader import ChannelFile, load
from mnnoma.errors import InputError
from mnnoma.model.cell import draw_amplitude
from mnnoma.model.channel_settings import ChannelSettings, FileOptions
from mnnoma.model.channels import profile
from mnnoma.sweep.planning.keys import hashed_settings

_FADING, _PLACE, _NUMEROLOGY = range(3)
_PLAUSIBLE_ENERGY_DB = 30
# Format 1 moved each tap of a file at another rate to the nearest sample, which distorts the band.
_RESAMPLING_REVISION = 2


def draw_taps(
    channel: ChannelSettings, *, seed: int, trials: Sequence[int], users: int, sample_rate_hz: float
) -> np.ndarray:
    """Complex taps (trial, user, tap), with the cell's gains if there is a cell."""
    if channel.model == "file":
        taps = _file(channel, sample_rate_hz).select(trials, users)
    else:
        paths = profile(channel, sample_rate_hz)
        taps = np.empty((len(trials), users, paths.tap.max() + 1), complex)
        for row, user in np.ndindex(len(trials), users):
            taps[row, user] = paths.draw(_stream(seed, trials[row], user, _FADING))
    if channel.cell_radius_m is not None:
        for row, user in np.ndindex(len(trials), users):
            taps[row, user] *= draw_amplitude(channel, _stream(seed, trials[row], user, _PLACE))
    return taps


def users_per_size(
    fft_sizes: Sequence[int], shares: Sequence[float] | None, users: int
) -> list[int]:
    """How many users get each of `fft_sizes`, in proportion to `shares` (None: equally).

    Users left over go to the largest remainders, and among equal ones to the largest sizes.
    """
    weights = np.ones(len(fft_sizes)) if shares is None else np.array(shares, float)
    if weights.shape != (len(fft_sizes),) or weights.min() < 0 or not 0 < weights.sum() < np.inf:
        raise InputError(
            f"system.user_shares: expected {len(fft_sizes)} numbers >= 0, one an FFT size and "
            f"not all 0, found {weights.tolist()}"
        )
    # Rounded, so that 0.1 : 0.2 : 0.7 splits exactly as 1 : 2 : 7 does.
    counts, remainders = np.divmod(np.rint(users * weights / weights.sum() * 1e9), 1e9)
    first_served = np.lexsort((fft_sizes, remainders))[::-1]
    counts[first_served[: users - int(counts.sum())]] += 1
    return counts.astype(int).tolist()


def draw_fft_sizes(
    fft_sizes: Sequence[int], shares: Sequence[float] | None, *, seed: int, trial: int, users: int
) -> np.ndarray:
    """Each user's FFT size (user,): the split of `users_per_size`, shuffled."""
    sizes = np.sort(np.repeat(fft_sizes, users_per_size(fft_sizes, shares, users)))
    lots = [_stream(seed, trial, user, _NUMEROLOGY).random() for user in range(users)]
    return sizes[np.argsort(np.argsort(lots))]


def channel_identity(channel: ChannelSettings, sample_rate_hz: float) -> dict[str, Any]:
    """All of `channel` that decides the taps, with a file's content in place of its path."""
    channel.check_complete()
    identity = hashed_settings(channel.in_effect(), ChannelSettings)
    if "path" in identity:
        identity["content"] = content_digest(Path(identity.pop("path")))
        if channel.file_sample_rate_hz not in (None, sample_rate_hz):
            identity["resampling"] = _RESAMPLING_REVISION
    return identity


def check_channel(
    channel: ChannelSettings, *, trials: int, users: int, sample_rate_hz: float
) -> None:
    """Raise now the InputError that drawing one point's channels would raise later.

    A config also passes all its points together to `channel_settings.refuse_unused`.
    """
    if channel.model != "file":
        profile(channel, sample_rate_hz)
        return
    channel.check_complete()
    file = _file(channel, sample_rate_hz)
    file.check_holds(range(trials), users)
    if channel.normalize == "auto" and abs(file.energy_db) > _PLAUSIBLE_ENERGY_DB:
        raise InputError(
            f"channel.normalize: the mean energy in {channel.path} is {file.energy_db:.0f} dB, "
            "but snr_db assumes 0 dB; choose user, trial or file, or none to keep it"
        )


def energy_beyond_prefix(taps: np.ndarray, prefixes: np.ndarray) -> float:
    """The mean share of a channel's energy that arrives later than its user's prefix covers.

    `taps` is (..., user, tap) and `prefixes` (..., user), in samples. Dead channels are left out.
    """
    energy = np.abs(taps) ** 2
    late = np.arange(energy.shape[-1]) > np.asarray(prefixes)[..., None]
    beyond, total = np.broadcast_arrays((energy * late).sum(axis=-1), energy.sum(axis=-1))
    return float(np.mean(beyond[total > 0] / total[total > 0])) if total.any() else 0.0


def _stream(seed: int, trial: int, user: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial, user, purpose)))


def _file(channel: ChannelSettings, sample_rate_hz: float) -> ChannelFile:
    content = content_digest(Path(str(channel.path)))
    options = FileOptions(**{key: getattr(channel, key) for key in FileOptions.model_fields})
    return _load_once(Path(str(channel.path)), content, options, sample_rate_hz)


@lru_cache(maxsize=1)
def _load_once(path: Path, content: str, options: FileOptions, rate_hz: float) -> ChannelFile:
    """`content` is part of the cache's key, so that a changed file is read again."""
    return load(path, options, rate_hz)
