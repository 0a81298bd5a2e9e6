"""The `channels` job: draw the taps and numerologies of a plan once, and keep them in Zarr."""

import logging
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from mnnoma.errors import InputError
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.grid import prefix_lengths
from mnnoma.sweep.planning.draws import (
    channel_identity,
    draw_fft_sizes,
    draw_taps,
    energy_beyond_prefix,
)
from mnnoma.sweep.planning.inputs import TrialInputs
from mnnoma.sweep.planning.keys import digest
from mnnoma.sweep.planning.plan import Draw, Plan
from mnnoma.sweep.store.batches import BATCH_TRIALS

CHUNK_BYTES = 8_000_000

Channels = tuple[NDArray[np.complex128], NDArray[np.int64]]

log = logging.getLogger(__name__)


def write_channels(plan: Plan, store: Path) -> None:
    """Write `<draw>/taps` (trial, sender, tap) and `<draw>/fft_size` (trial, sender)."""
    root = zarr.open_group(store, mode="w", zarr_format=3)
    beyond = max(_write_draw(plan, draw, root.create_group(k)) for k, draw in plan.draws.items())
    if beyond > 0:
        log.info(
            f"With isi: false, up to {100 * beyond:.3g}% of the mean channel energy lies beyond "
            "the cyclic prefix and causes no interference here; isi: true counts it."
        )


def _write_draw(plan: Plan, draw: Draw, group: zarr.Group) -> float:
    """Returns the largest mean share of energy beyond the prefix among its points without ISI."""
    channel = ChannelSettings.checked(draw.channel, "channel")
    keys = {"seed": plan.config["seed"], "users": draw.users}
    first = draw_taps(channel, trials=[0], sample_rate_hz=draw.sample_rate_hz, **keys)[0]
    chunk = min(plan.trials, max(1, CHUNK_BYTES // first.nbytes // BATCH_TRIALS) * BATCH_TRIALS)

    def create(name: str, shape: tuple[int, ...], dtype: str, fill: complex) -> Any:
        return group.create_array(
            name,
            shape=(plan.trials, *shape),
            chunks=(chunk, *shape),
            dtype=dtype,
            fill_value=fill,
            dimension_names=("trial", "sender", "tap")[: 1 + len(shape)],
        )

    # The fill values are impossible ones, so that a lost chunk cannot pass for a dead channel.
    all_taps = create("taps", first.shape, "complex128", complex("nan"))
    all_sizes = create("fft_size", (draw.users,), "int64", 0)
    links = [plan.points[point].link for point in draw.points]
    beyond = {link["cp_fraction"]: 0.0 for link in links if not link["isi"]}
    for start in range(0, plan.trials, chunk):
        trials = range(start, min(start + chunk, plan.trials))
        taps = draw_taps(channel, trials=trials, sample_rate_hz=draw.sample_rate_hz, **keys)
        sizes = np.array(
            [draw_fft_sizes(draw.fft_sizes, draw.shares, trial=trial, **keys) for trial in trials]
        )
        all_taps[start : trials.stop], all_sizes[start : trials.stop] = taps, sizes
        for fraction in beyond:
            prefixes = prefix_lengths(sizes.ravel(), fraction).reshape(sizes.shape)
            beyond[fraction] += energy_beyond_prefix(taps, prefixes) * len(trials) / plan.trials
    if digest(channel_identity(channel, draw.sample_rate_hz)) != draw.identity:
        raise InputError(f"channel.path: {channel.path} changed while it was read; run again")
    return max(beyond.values(), default=0.0)


class ChannelReader:
    """Reads one draw's channels from its group, keeping the latest chunk in memory."""

    def __init__(self, group: Path) -> None:
        self._group = group
        self._arrays = [zarr.open_array(group / name, mode="r") for name in ("taps", "fft_size")]
        self._chunk = lru_cache(maxsize=1)(self._read_chunk)

    def trial(self, trial: int) -> Channels:
        """The taps (user, tap) and FFT sizes (user,) of a trial."""
        chunk, row = divmod(trial, self._arrays[0].chunks[0])
        taps, sizes = self._chunk(chunk)
        return taps[row].copy(), sizes[row].copy()

    def inputs(self, trial: int) -> TrialInputs:
        return TrialInputs(*self.trial(trial))

    def fft_sizes(self) -> NDArray[np.int64]:
        """Every trial's FFT sizes, as (trial, user)."""
        sizes = np.asarray(self._arrays[1][:])
        self._require(sizes.all())
        return sizes

    def _read_chunk(self, chunk: int) -> Channels:
        taps, sizes = (np.asarray(array.blocks[chunk]) for array in self._arrays)
        self._require(np.isfinite(taps).all() and sizes.all())
        return taps, sizes

    def _require(self, complete: Any) -> None:
        if not complete:
            raise InputError(f"{self._group} has lost some of its channels; run the sweep again")
