"""The `cube` job, the only writer of cubes: assemble them aside, then move them into place."""

import json
import logging
import shutil
from pathlib import Path
from time import monotonic, sleep
from uuid import uuid4

import numpy as np

from mnnoma.errors import InputError
from mnnoma.sweep.execution.failures import raise_failures
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.channel_store import ChannelReader
from mnnoma.sweep.store.draft import Draft
from mnnoma.sweep.store.earlier import move_aside
from mnnoma.sweep.store.integrity import recorded_checksums
from mnnoma.sweep.store.layout import block_trials
from mnnoma.sweep.store.records import Records, record_type

# NFS can hide a file that another node has made for up to a minute.
LATE_SECONDS = 90.0
RETRY_SECONDS = 2.0

log = logging.getLogger(__name__)


def write_cubes(run: Run) -> None:
    """Replace every cube, or raise and replace none."""
    raise_failures(run)
    for stale in run.folder.glob("drafts-*"):
        shutil.rmtree(stale)
    # A name of its own, so that no second run writes here where locks do not reach other nodes.
    folder = run.folder / f"drafts-{uuid4().hex}"
    drafts = [Draft(run.plan, name, folder / cube.name) for name, cube in run.cubes.items()]
    trials, step, seconds = range(run.plan.trials), block_trials(run.plan), 0.0
    for first in trials[::step]:
        seconds += _write_block(run, drafts, trials[first : first + step])
    for draft in drafts:
        draft.finish(run.channels)
    (folder / run.usage.name).write_text(json.dumps({"core_hours": seconds / 3600}) + "\n")
    _publish(run, folder)


def _write_block(run: Run, drafts: list[Draft], trials: range) -> float:
    """Returns the core-seconds behind these trials."""
    tables: dict[str, Records] = {}
    groups, seconds, rows = {}, 0.0, slice(trials.start, trials.stop)
    for key, draw in run.plan.draws.items():
        table, reader = _complete_table(run, key, trials), ChannelReader(run.channels / key)
        seconds += float(table["seconds"][:, run.finished.first_places(key)].sum())
        weight = table["weight"][..., np.flatnonzero(~run.plan.is_scheme)[0], :]
        if (unknown := np.isnan(weight)).any():  # format 1 had only equal weights
            np.copyto(weight, reader.have_taps_in(rows)[:, None], where=unknown)
        groups[key] = reader.groups_in(rows)
        tables.update(zip(draw.points, table.swapaxes(0, 1), strict=True))
    for draft in drafts:
        draft.write(trials, tables, groups)
    return seconds


def _complete_table(run: Run, draw: str, trials: range) -> Records:
    """No trial has failed, so a result that is not there is late, or its file was harmed."""
    dtype, deadline = record_type(run.plan.draws[draw].users), None
    while True:
        table = run.finished.gather(draw, trials, dtype)
        gaps = np.flatnonzero(np.isnan(table["seconds"]).any(axis=(1, 2)))
        if not gaps.size:
            return table
        del table
        file = run.batches.path(draw, trials[gaps[0]])
        if deadline is None:
            log.info(f"Waiting up to {LATE_SECONDS:.0f} s for the file system to show {file}.")
            deadline = monotonic() + LATE_SECONDS
        if monotonic() > deadline:
            raise InputError(
                f"{file} lacks some results, so no cube was written or replaced. No trial failed: "
                "the file is late, or was damaged or deleted during the run. Run the same command "
                "again, which computes only what is missing."
            )
        sleep(RETRY_SECONDS)
        run.batches.begun(draw)  # listing a folder refreshes what NFS has cached of it


def _publish(run: Run, folder: Path) -> None:
    checksums = {name: recorded_checksums(folder / cube.name) for name, cube in run.cubes.items()}
    for cube in run.cubes.values():
        if place := move_aside(cube, folder / cube.name):
            log.warning(f"{cube} held results that the new cube does not; they are in {place}.")
    for product in (*run.cubes.values(), run.usage):
        if product.exists():
            product.rename(folder / f"{product.name}.replaced")
        (folder / product.name).rename(product)
    shutil.rmtree(folder)
    run.published.write_text(json.dumps(checksums))
