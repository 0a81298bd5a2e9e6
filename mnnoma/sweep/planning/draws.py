"""What is random in a trial: each user's channel, position, group, frequency offset and CSI.

Every (seed, trial, user) has its own stream for each purpose. So all schemes, points and cases see
the same draws, and neither another trial nor another user changes them.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from mnnoma.channel_files.digest import content_digest
from mnnoma.channel_files.reader import PLAUSIBLE_ENERGY_DB, ChannelFile, load
from mnnoma.errors import InputError
from mnnoma.model import tap_fit
from mnnoma.model.cell import draw_amplitude
from mnnoma.model.channel_settings import ChannelSettings, FileOptions
from mnnoma.model.channels import profile
from mnnoma.model.limits import MAX_TAPS, MAX_USERS
from mnnoma.sweep.planning.inputs import DRAWN_FOR
from mnnoma.sweep.planning.keys import hashed_settings
from mnnoma.sweep.planning.plan import Draw, Plan

_FADING, _PLACE, _GROUP, _OFFSET, _ANGLE, _ERROR = range(6)
# 17 MB, which one antenna can just reach. A task carries ten trials to its worker.
MAX_TRIAL_TAPS = MAX_USERS * MAX_TAPS


def draw_inputs(plan: Plan, draw: Draw, trials: Sequence[int]) -> dict[str, np.ndarray]:
    """The fields of TrialInputs that the draw's points need, each with a first axis of trials."""
    seed = plan.config["seed"]
    arrays = _draw_channels(draw, seed, trials)
    for key, name in DRAWN_FOR.items():
        if any(key in plan.points[point].motion for point in draw.points):
            arrays[name] = _draw_impairment(name, seed, trials, arrays["taps"].shape[1:])
    return arrays


def _draw_channels(draw: Draw, seed: int, trials: Sequence[int]) -> dict[str, np.ndarray]:
    """The `group`, `fft_size` and `taps` of TrialInputs. Shorter channels are padded with zeros."""
    group = np.array([draw_groups(draw.lineup, seed=seed, trial=trial) for trial in trials])
    by_identity = {
        identity: draw_taps(
            ChannelSettings.checked(channel, "channel"),
            seed=seed,
            trials=trials,
            users=draw.users,
            sample_rate_hz=draw.sample_rate_hz,
            bandwidth_hz=draw.bandwidth_hz,
            antennas=draw.antennas,
        )
        for identity, channel in dict(zip(draw.identities, draw.channels, strict=True)).items()
    }
    taps = np.zeros(max(own.shape for own in by_identity.values()), complex)
    for place, identity in enumerate(draw.identities):
        own = by_identity[identity]
        taps[group == place, ..., : own.shape[-1]] = own[group == place]
    return {"group": group, "fft_size": np.array(draw.fft_sizes)[group], "taps": taps}


def _draw_impairment(
    name: str, seed: int, trials: Sequence[int], shape: tuple[int, ...]
) -> np.ndarray:
    """The `offset`, `angle` or `error` of TrialInputs, for trials whose taps have this shape."""
    users, length = shape[0], shape[-1]

    def error(rng: np.random.Generator) -> np.ndarray:
        # Each further antenna has its own stream, so that padding the taps moves no value.
        streams = [rng, *rng.spawn(prod(shape[1:-1]) - 1)]
        normal = np.array([stream.standard_normal(2 * length) for stream in streams])
        return normal.view(complex).reshape(shape[1:]) / np.sqrt(2)

    purpose, draw = {
        "offset": (_OFFSET, lambda rng: rng.uniform(-1, 1)),
        "angle": (_ANGLE, lambda rng: rng.uniform(0, 2 * np.pi, length)),
        "error": (_ERROR, error),
    }[name]
    return np.array([[draw(_stream(seed, t, u, purpose)) for u in range(users)] for t in trials])


def draw_taps(
    channel: ChannelSettings,
    *,
    seed: int,
    trials: Sequence[int],
    users: int,
    sample_rate_hz: float,
    bandwidth_hz: float | None = None,
    antennas: int = 1,
) -> np.ndarray:
    """Complex taps (trial, user, tap), or (trial, user, antenna, tap) for several antennas.

    They include a cell's path loss and shadowing, which are the same at all antennas.
    """
    if channel.model == "file":
        file = _file(channel, sample_rate_hz, bandwidth_hz)
        taps = file.select(trials, users, antennas=antennas if antennas > 1 else None)
    else:
        paths = profile(channel, sample_rate_hz, bandwidth_hz)
        streams = (_stream(seed, trial, user, _FADING) for trial in trials for user in range(users))
        links = np.array([paths.draw(s, antennas, channel.antenna_correlation) for s in streams])
        taps = links.reshape(len(trials), users, *links.shape[1:])
    if channel.cell_radius_m is not None:
        for row, user in np.ndindex(len(trials), users):
            taps[row, user] *= draw_amplitude(channel, _stream(seed, trials[row], user, _PLACE))
    return taps


def line_up(shares: Sequence[float], precedence: Sequence[int], users: int) -> list[int]:
    """Each user's group, in proportion to `shares`, the group of the least `precedence` first.

    Users left over go to the largest remainders, and among equal ones by precedence.
    """
    weights = np.array(shares, float)
    # Rounded, so that 0.1 : 0.2 : 0.7 splits exactly as 1 : 2 : 7 does.
    counts, remainders = np.divmod(np.rint(users * weights / weights.sum() * 1e9), 1e9)
    first_served = np.lexsort((precedence, remainders))[::-1]
    counts[first_served[: users - int(counts.sum())]] += 1
    order = np.argsort(precedence)
    return np.repeat(order, counts[order].astype(int)).tolist()


def draw_groups(lineup: Sequence[int], *, seed: int, trial: int) -> np.ndarray:
    """Each user's group (user,): the lineup, shuffled."""
    lots = [_stream(seed, trial, user, _GROUP).random() for user in range(len(lineup))]
    return np.array(lineup)[np.argsort(np.argsort(lots))]


def draw_fft_sizes(
    fft_sizes: Sequence[int], shares: Sequence[float] | None, *, seed: int, trial: int, users: int
) -> np.ndarray:
    """Each user's FFT size (user,) in a config without services. `shares` default to equal."""
    lineup = line_up(shares or [1] * len(fft_sizes), fft_sizes, users)
    return np.array(fft_sizes)[draw_groups(lineup, seed=seed, trial=trial)]


def channel_identity(
    channel: ChannelSettings, sample_rate_hz: float, bandwidth_hz: float | None = None
) -> dict[str, Any]:
    """All of `channel` that decides the taps, with a file's content in place of its path."""
    channel.check_complete()
    identity = hashed_settings(channel.in_effect(), ChannelSettings)
    if "path" in identity:
        identity["content"] = content_digest(Path(identity.pop("path")))
    if fitted := channel.is_fitted(sample_rate_hz):
        identity |= {"fit": tap_fit.REVISION, "bandwidth_hz": bandwidth_hz}
    # Only the channels whose taps a correction has changed lose their finished work.
    if channel.model == "file":
        if (revision := _file(channel, sample_rate_hz, bandwidth_hz).revision) != 1:
            identity["reading"] = revision
    elif fitted and not profile(channel, sample_rate_hz, bandwidth_hz).lead_in:
        identity["reading"] = 2  # its empty lead-in was dropped
    return identity


def lead_in_warning(draw: Draw, group: int, fft_size: int, prefix: int) -> str | None:
    """A warning if a group's fitted taps cause more ISI than its paths do, under this CP."""
    channel = ChannelSettings.checked(draw.channels[group])
    band = draw.sample_rate_hz, draw.bandwidth_hz
    return _lead_in_warning(channel, draw.identities[group], band, fft_size, prefix)


@lru_cache(maxsize=256)
def _lead_in_warning(
    channel: ChannelSettings,
    identity: str,
    band: tuple[float, float | None],
    fft_size: int,
    prefix: int,
) -> str | None:
    """Cached, since every point asks and a file may be large. `identity` tells if it changed."""
    source = _file(channel, *band) if channel.model == "file" else profile(channel, *band)
    return source.lead_in_warning(fft_size, prefix)


def check_channel(
    channel: ChannelSettings,
    *,
    trials: int,
    users: int,
    sample_rate_hz: float,
    bandwidth_hz: float | None = None,
    antennas: int = 1,
) -> tuple[str, ...]:
    """Raise now the InputError that drawing these channels would raise later; return any warnings.

    A config also passes all its points together to `channel_settings.refuse_unused`.
    """
    if channel.model != "file":
        _check_trial_size(users, antennas, profile(channel, sample_rate_hz, bandwidth_hz).length)
        return ()
    file = _file(channel, sample_rate_hz, bandwidth_hz)
    file.check_holds(range(trials), users, antennas)
    _check_trial_size(users, antennas, file.select([0], 1).shape[-1])
    if channel.normalize == "auto" and abs(file.energy_db) > PLAUSIBLE_ENERGY_DB:
        raise InputError(
            f"channel.normalize: the mean energy in {channel.path} is {file.energy_db:.0f} dB, "
            "but snr_db assumes 0 dB; choose user, trial or file, or none to keep it"
        )
    return file.warnings


def _check_trial_size(users: int, antennas: int, length: int) -> None:
    if users * antennas * length > MAX_TRIAL_TAPS:
        raise InputError(
            f"system.antennas: {users} users x {antennas} antennas x {length:,} taps are more than "
            f"the {MAX_TRIAL_TAPS:,} taps that a trial may have; lower one of them"
        )


def energy_beyond_prefix(taps: np.ndarray, prefixes: np.ndarray) -> float:
    """The mean share of a channel's energy that arrives later than its user's CP covers.

    `taps` is (trial, user, [antenna,] tap) and `prefixes` (trial, user), in samples. Channels
    without energy are left out.
    """
    energy = (np.abs(taps) ** 2).reshape(*taps.shape[:2], -1, taps.shape[-1]).sum(axis=2)
    late = np.arange(energy.shape[-1]) > np.asarray(prefixes)[..., None]
    beyond, total = np.broadcast_arrays((energy * late).sum(axis=-1), energy.sum(axis=-1))
    return float(np.mean(beyond[total > 0] / total[total > 0])) if total.any() else 0.0


def _stream(seed: int, trial: int, user: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial, user, purpose)))


def _file(channel: ChannelSettings, rate_hz: float, bandwidth_hz: float | None) -> ChannelFile:
    channel.check_complete()
    content = content_digest(path := Path(str(channel.path)))
    options = FileOptions(**{key: getattr(channel, key) for key in FileOptions.model_fields})
    return _load_once(path, content, options, rate_hz, bandwidth_hz)


@lru_cache(maxsize=1)
def _load_once(
    path: Path, content: str, options: FileOptions, rate_hz: float, bandwidth_hz: float | None
) -> ChannelFile:
    """`content` is part of the cache's key, so that a changed file is read again."""
    return load(path, options, rate_hz, bandwidth_hz)
