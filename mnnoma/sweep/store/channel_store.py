"""The `channels` job: draw the trials of a plan once, and keep them in Zarr.

Each draw is a group with one array for each field of TrialInputs that its points need.
"""

import logging
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from mnnoma.errors import InputError
from mnnoma.model.arrays import Ints
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.grid import prefix_lengths
from mnnoma.sweep.planning.draws import (
    channel_identity,
    draw_motion,
    draw_trials,
    energy_beyond_prefix,
)
from mnnoma.sweep.planning.inputs import DRAWN_FOR, TrialInputs
from mnnoma.sweep.planning.keys import digest
from mnnoma.sweep.planning.plan import Draw, Plan
from mnnoma.sweep.store.batches import BATCH_TRIALS

CHUNK_BYTES = 8_000_000
_ALWAYS = ("taps", "fft_size")
# Fill values are impossible ones, so that a lost chunk cannot pass for a dead channel.
_FILL = {"fft_size": 0, "group": -1}

log = logging.getLogger(__name__)


def write_channels(plan: Plan, store: Path) -> None:
    """Write `<draw>/taps` (trial, sender, tap) and the other arrays of each draw."""
    root = zarr.open_group(store, mode="w", zarr_format=3)
    beyond = max(_write_draw(plan, draw, root.create_group(k)) for k, draw in plan.draws.items())
    if beyond > 0:
        log.info(
            f"With isi: false, up to {100 * beyond:.3g}% of the mean channel energy lies beyond "
            "the cyclic prefix and causes no interference here; isi: true counts it."
        )


def _write_draw(plan: Plan, draw: Draw, group: zarr.Group) -> float:
    """Returns the largest mean share of energy beyond the prefix among its points without ISI."""
    points = [plan.points[key] for key in draw.points]
    motion = [name for key, name in DRAWN_FOR.items() if any(key in p.motion for p in points)]

    def drawn(trials: range) -> dict[str, np.ndarray]:
        arrays = draw_trials(draw, plan.config["seed"], trials)
        shape = arrays["taps"].shape[1:]
        return arrays | {n: draw_motion(n, plan.config["seed"], trials, *shape) for n in motion}

    first = drawn(range(1))
    batches = max(1, CHUNK_BYTES // first["taps"].nbytes // BATCH_TRIALS)
    chunk = min(plan.trials, batches * BATCH_TRIALS)
    stored = {
        name: group.create_array(
            name,
            shape=(plan.trials, *array.shape[1:]),
            chunks=(chunk, *array.shape[1:]),
            dtype=array.dtype,
            fill_value=_FILL.get(name, np.nan),
            dimension_names=("trial", "sender", "tap")[: array.ndim],
        )
        for name, array in first.items()
    }
    beyond = {point.link["cp_fraction"]: 0.0 for point in points if not point.link["isi"]}
    for start in range(0, plan.trials, chunk):
        trials = range(start, min(start + chunk, plan.trials))
        arrays = drawn(trials)
        for name, array in arrays.items():
            stored[name][start : trials.stop] = array
        taps, sizes = arrays["taps"], arrays["fft_size"]
        for fraction in beyond:
            prefixes = prefix_lengths(sizes.ravel(), fraction).reshape(sizes.shape)
            beyond[fraction] += energy_beyond_prefix(taps, prefixes) * len(trials) / plan.trials
    for settings, identity in zip(draw.channels, draw.identities, strict=True):
        channel = ChannelSettings.checked(settings)
        if digest(channel_identity(channel, draw.sample_rate_hz, draw.bandwidth_hz)) != identity:
            raise InputError(f"channel.path: {channel.path} changed during the run; run again")
    group.attrs["arrays"] = list(stored)
    return max(beyond.values(), default=0.0)


class ChannelReader:
    """Reads one draw's trials from its group, keeping the latest chunk in memory."""

    def __init__(self, group: Path) -> None:
        self._group = group
        try:
            listed = zarr.open_group(group, mode="r", use_consolidated=False).attrs.asdict()
            names: Any = listed.get("arrays", _ALWAYS)  # format 1 lists none
            self._arrays = {name: zarr.open_array(group / name, mode="r") for name in names}
        except (OSError, ValueError):
            raise self._lost() from None
        self._chunk = lru_cache(maxsize=1)(self._read_chunk)

    def inputs(self, trial: int) -> TrialInputs:
        chunk, row = divmod(trial, self._arrays["taps"].chunks[0])
        return TrialInputs(**{name: rows[row].copy() for name, rows in self._chunk(chunk).items()})

    @cached_property
    def groups(self) -> Ints:
        """Every user's group, as (trial, user)."""
        return self._whole("group", self._arrays["group"][:])

    @cached_property
    def have_taps(self) -> np.ndarray:
        """Whether a user's channel is other than zero, as (trial, user)."""
        chunks = range(self._arrays["taps"].cdata_shape[0])
        return np.concatenate([self._chunk(chunk)["taps"].any(axis=-1) for chunk in chunks])

    def _read_chunk(self, chunk: int) -> dict[str, np.ndarray]:
        return {name: self._whole(name, a.blocks[chunk]) for name, a in self._arrays.items()}

    def _whole(self, name: str, read: object) -> np.ndarray:
        values = np.asarray(read)
        if (values == _FILL[name] if name in _FILL else np.isnan(values)).any():
            raise self._lost()
        return values

    def _lost(self) -> InputError:
        return InputError(f"{self._group} has lost some of its channels; run the sweep again")
