"""The `channels` job: draw and check the trials of a plan once, and keep them in Zarr.

Each draw is a group with one array for each field of TrialInputs that its points need. An array of
taps is sharded: a file holds many trials, and a job reads from it only the batches that it solves.
"""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from mnnoma.errors import InputError
from mnnoma.model.arrays import Ints, Mask
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.grid import prefix_lengths
from mnnoma.sweep.planning.draws import channel_identity, draw_inputs, energy_beyond_prefix
from mnnoma.sweep.planning.inputs import TrialInputs
from mnnoma.sweep.planning.keys import digest
from mnnoma.sweep.planning.plan import Draw, Plan
from mnnoma.sweep.planning.trial_checks import check_trials
from mnnoma.sweep.store.batches import BATCH_TRIALS

FILE_BYTES = 8_000_000  # of taps: few files for a shared file system, and little memory to draw one
_ALWAYS = ("taps", "fft_size")
# Fill values are impossible ones, so that a lost chunk cannot pass for a channel of zeros.
_FILL = {"fft_size": 0, "group": -1}
_DIMENSIONS = {
    2: ("trial", "sender"),
    3: ("trial", "sender", "tap"),
    4: ("trial", "sender", "antenna", "tap"),
}

log = logging.getLogger(__name__)


def write_channels(plan: Plan, store: Path) -> None:
    """Write the arrays of each draw. Raises InputError for a trial that no scheme would accept."""
    root = zarr.open_group(store, mode="w", zarr_format=3)
    beyond = max(_write_draw(plan, draw, root.create_group(k)) for k, draw in plan.draws.items())
    if beyond > 0:
        log.info(
            f"With isi: false, up to {100 * beyond:.3g}% of the mean channel energy arrives after "
            "the cyclic prefix (CP), and its ISI and ICI are left out; isi: true counts them."
        )


def _write_draw(plan: Plan, draw: Draw, group: zarr.Group) -> float:
    """Returns the largest mean share of energy beyond the CP among its points without ISI."""
    first = draw_inputs(plan, draw, range(1))
    per_read, per_file = _trials_per_read_and_file(plan.trials, first["taps"].nbytes)
    stored = {}
    for name, array in first.items():
        shape, has_taps = array.shape[1:], array.ndim > 2
        stored[name] = group.create_array(
            name,
            shape=(plan.trials, *shape),
            chunks=(per_read if has_taps else per_file, *shape),
            shards=(per_file, *shape) if has_taps and per_read < per_file else None,
            dtype=array.dtype,
            fill_value=_FILL.get(name, np.nan),
            dimension_names=_DIMENSIONS[array.ndim],
        )
    links = [plan.points[key].link for key in draw.points]
    beyond = {link["cp_fraction"]: 0.0 for link in links if not link["isi"]}
    for start in range(0, plan.trials, per_file):
        trials = range(start, min(start + per_file, plan.trials))
        arrays = draw_inputs(plan, draw, trials)
        check_trials(plan, draw, trials, arrays)
        for name, array in arrays.items():
            stored[name][start : trials.stop] = array
        taps, sizes = arrays["taps"], arrays["fft_size"]
        for fraction in beyond:
            prefixes = prefix_lengths(sizes.ravel(), fraction).reshape(sizes.shape)
            beyond[fraction] += energy_beyond_prefix(taps, prefixes) * len(trials) / plan.trials
    _refuse_changed_files(draw)
    group.attrs["arrays"] = list(stored)
    return max(beyond.values(), default=0.0)


def _trials_per_read_and_file(trials: int, trial_bytes: int) -> tuple[int, int]:
    """A read takes one batch, or one trial if a batch outgrows a file. A file is whole reads."""
    per_read = min(trials, BATCH_TRIALS) if BATCH_TRIALS * trial_bytes <= FILE_BYTES else 1
    reads = min(FILE_BYTES // (per_read * trial_bytes), -(-trials // per_read))
    return per_read, max(1, reads) * per_read


def _refuse_changed_files(draw: Draw) -> None:
    for settings, identity in zip(draw.channels, draw.identities, strict=True):
        channel = ChannelSettings.checked(settings)
        if digest(channel_identity(channel, draw.sample_rate_hz, draw.bandwidth_hz)) != identity:
            raise InputError(f"channel.path: {channel.path} changed during the run; run again")


class ChannelReader:
    """Reads one draw's trials from its group, keeping each array's latest chunk in memory."""

    def __init__(self, group: Path) -> None:
        self._group = group
        try:
            listed = zarr.open_group(group, mode="r", use_consolidated=False).attrs.asdict()
            names: Any = listed.get("arrays", _ALWAYS)  # format 1 lists none
            self._arrays = {name: zarr.open_array(group / name, mode="r") for name in names}
        except (OSError, ValueError):
            raise self._lost() from None
        self._latest: dict[str, tuple[int, np.ndarray]] = {}

    def inputs(self, trial: int) -> TrialInputs:
        return TrialInputs(**{name: self._row(name, trial) for name in self._arrays})

    def groups_in(self, trials: slice) -> Ints:
        """Every user's group, as (trial, user)."""
        return self._read("group", trials)

    def have_taps_in(self, trials: slice) -> Mask:
        """Whether a user's channel is other than zero, as (trial, user)."""
        taps = self._arrays["taps"]
        start, stop, _ = trials.indices(taps.shape[0])
        step = (taps.shards or taps.chunks)[0]
        pieces = (slice(first, min(first + step, stop)) for first in range(start, stop, step))
        within_user = tuple(range(2, taps.ndim))
        return np.concatenate([self._read("taps", piece).any(axis=within_user) for piece in pieces])

    def _row(self, name: str, trial: int) -> np.ndarray:
        length = self._arrays[name].chunks[0]
        first = trial - trial % length
        if name not in self._latest or self._latest[name][0] != first:
            self._latest[name] = first, self._read(name, slice(first, first + length))
        return self._latest[name][1][trial - first].copy()

    def _read(self, name: str, trials: slice) -> np.ndarray:
        """One field of TrialInputs for consecutive trials, with a first axis of trials."""
        try:
            values = np.asarray(self._arrays[name][trials])
        except (ValueError, RuntimeError):  # a cut file fails its checksum or its decompression
            raise self._lost() from None
        if (values == _FILL[name] if name in _FILL else np.isnan(values)).any():
            raise self._lost()
        return values

    def _lost(self) -> InputError:
        return InputError(f"{self._group} has lost some of its channels; run the sweep again")
