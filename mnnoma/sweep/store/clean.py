"""`mnnoma clean`: delete the finished work that no config uses. Cubes are never touched."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mnnoma.sweep.planning.plan import Plan
from mnnoma.sweep.store.batches import Batches, preferred
from mnnoma.sweep.store.records import Records


def clean(folder: Path, plans: Sequence[Plan], dry: bool = False) -> str:
    """Keep under `folder` only the records that `plans` would reuse, and say what went.

    The caller holds the output folder's lock, unless `dry`, which changes nothing.
    """
    batches = Batches(folder, scratch=folder)
    trials: dict[bytes, int] = {}
    for plan in plans:
        for draw in plan.draws:
            for key in np.ravel(plan.result_keys(draw)).tolist():
                trials[key] = max(trials.get(key, 0), plan.trials)
    # Every file is read before any changes, so that one of a later format stops it all.
    cuts: dict[Path, np.ndarray] = {}
    size = unused_seconds = used_seconds = 0.0
    for path in sorted(folder.glob("*/[0-9]*.npz")):
        if (records := batches.read(path)) is None:
            continue
        used = _used(records, trials, plans[0].source)
        used_seconds += records["seconds"][used].sum()
        if not used.all():
            cuts[path] = used
            unused_seconds += records["seconds"][~used].sum()
            size += path.stat().st_size * (~used).mean()
    if not cuts:
        return f"Nothing to delete: all the finished work in {folder} is in use."
    if not dry:
        for path, used in cuts.items():
            _cut(batches, path, used)
    return (
        f"{'Would delete' if dry else 'Deleted'} {unused_seconds / 3600:.3g} core-hours of unused "
        f"work ({size / 1e6:.3g} MB) from {folder}; {used_seconds / 3600:.3g} core-hours are in "
        "use and stay, as do the cubes."
    )


def _used(records: Records, trials: dict[bytes, int], source: str) -> np.ndarray:
    counts = np.zeros(len(records), bool)
    counts[preferred(records, source)] = True
    return counts & (records["trial"] < [trials.get(key, 0) for key in records["key"].tolist()])


def _cut(batches: Batches, path: Path, used: np.ndarray) -> None:
    if used.any() and (records := batches.read(path)) is not None:
        batches.write(path, records[used])
        return
    path.unlink()
    if not any(path.parent.iterdir()):
        path.parent.rmdir()
