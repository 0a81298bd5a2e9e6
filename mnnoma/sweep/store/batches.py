"""Finished work: one file for each draw and batch of trials, holding records keyed by hash.

A file gathers every point and scheme ever solved on its trials, so a larger sweep adds records
rather than files, and a setting that comes back finds its results. No two jobs of a run share a
batch.
"""

import io
import os
from pathlib import Path
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from mnnoma.errors import InputError
from mnnoma.sweep.planning.plan import Plan
from mnnoma.sweep.planning.source import running_source
from mnnoma.sweep.store.records import Records, blank_records, from_format_1, joined, with_fields

# The paper's experiment makes 600 tasks: enough for 64 workers, and few enough to keep them fed.
# It is part of the format, since a file is named by its first trial.
BATCH_TRIALS = 10
FORMAT_VERSION = 2


class Batches:
    """The batches under `folder`. Files are written in `scratch`, on the same file system."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder = folder
        self.scratch = scratch
        self.damaged: set[Path] = set()
        self._from_other_source: dict[str, int] = {}

    def path(self, draw: str, trial: int) -> Path:
        return self.folder / draw / f"{trial - trial % BATCH_TRIALS:06d}.npz"

    def add(self, draw: str, records: Records) -> None:
        """Add records of one batch."""
        path = self.path(draw, int(records["trial"][0]))
        earlier = self.read(path)
        self.write(path, records if earlier is None else joined(earlier, records))

    def gather(self, plan: Plan, draw: str) -> Records:
        """What the plan needs of one draw, as (trial, point, method); blank where unfinished."""
        keys = np.array(plan.result_keys(draw))
        places = {key: place for place, key in enumerate(keys.ravel().tolist())}
        table = blank_records((plan.trials, keys.size), plan.draws[draw].users)
        for first in range(0, plan.trials, BATCH_TRIALS):
            if (records := self.read(self.path(draw, first))) is not None:
                records = with_fields(records[preferred(records, plan.source)], table.dtype)
                place = np.array([places.get(key, -1) for key in records["key"].tolist()], int)
                wanted = (place >= 0) & (records["trial"] < plan.trials)
                if plan.recompute:
                    wanted &= _is_current(records, plan)
                table[records["trial"][wanted], place[wanted]] = records[wanted]
        table = table.reshape(plan.trials, *keys.shape)
        other = ~np.isnan(table["seconds"]) & ~_is_current(table, plan)
        self._from_other_source[draw] = int(other[..., plan.is_scheme].sum())
        return table

    def seconds(self, plan: Plan) -> dict[str, NDArray[np.float64]]:
        """By draw, the time that each (trial, point, method) took; NaN where unfinished."""
        return {draw: self.gather(plan, draw)["seconds"].copy() for draw in plan.draws}

    def notes(self) -> list[str]:
        """What a user should know about the work that was gathered."""
        notes = [f"{path} is damaged and will be recomputed." for path in sorted(self.damaged)]
        if count := sum(self._from_other_source.values()):
            notes.append(
                f"mnnoma's source has changed, by an upgrade or an edit, since {count:,} of the "
                "finished results were computed. They are reused. After an edit, compute them "
                "again with `mnnoma run CONFIG --recompute` (or `--config recompute=true`)."
            )
        return notes

    def read(self, path: Path) -> Records | None:
        """A file's records, oldest first; None if it is absent or damaged."""
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return None
        try:
            archive = np.load(io.BytesIO(content), allow_pickle=False)
            version = int(archive.get("format_version", 1))
            if version <= FORMAT_VERSION:
                records = archive["records"]
                # Not by the version alone, which damage to the archive's index could hide.
                is_new = "sum_capacity" in records.dtype.names
                return records if is_new else from_format_1(records)
        except Exception:  # the archive's checksum finds damage, which surfaces as many types
            self.damaged.add(path)
            return None
        raise InputError(f"{path} has format version {version}; upgrade mnnoma to use this output")

    def write(self, path: Path, records: Records) -> None:
        """Replace a file. A crash or a full disk leaves it as it was."""
        content = io.BytesIO()
        np.savez(content, records=records, format_version=FORMAT_VERSION)
        draft = self.scratch / f"{uuid4().hex}.part"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(content.getvalue())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise OSError(error.errno, error.strerror, str(path)) from None


def preferred(records: Records, source: str) -> NDArray[np.intp]:
    """The places of the records that count: of each result the one from `source`, else the last."""
    results = list(zip(records["key"].tolist(), records["trial"].tolist(), strict=True))
    worst_first = np.argsort(records["source"] == source.encode(), kind="stable").tolist()
    return np.array(sorted({results[place]: place for place in worst_first}.values()), np.intp)


def _is_current(records: Records, plan: Plan) -> NDArray[np.bool_]:
    # The two differ for a job that starts after an edit in the middle of its run.
    return np.isin(records["source"], [plan.source.encode(), running_source().encode()])
