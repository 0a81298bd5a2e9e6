"""Finished work: one file for each draw and block of trials, holding records keyed by hash.

A file gathers every point and scheme ever solved on its trials, so a larger sweep adds records
rather than files, and a setting that comes back finds its results. Only a solve job writes, and
no two jobs of a run share a block.
"""

import io
import os
from pathlib import Path
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from mnnoma.sweep.planning.plan import Plan

# The paper's experiment makes 600 tasks: enough for 64 workers, and few enough to keep them fed.
BLOCK_TRIALS = 10

Records = NDArray[np.void]


def blank_records(shape: int | tuple[int, ...], users: int) -> Records:
    """Records without results, which NaN `seconds` marks. -1 is no decoding position."""
    fields = [
        ("key", "S24"),
        ("trial", "<i4"),
        ("seconds", "<f8"),
        ("rate", "<f8", (users,)),
        ("decode_position", "<i2", (users,)),
        ("spectral_efficiency", "<f8"),
        ("fairness", "<f8"),
        ("floor_met", "?"),
        ("converged", "?"),
        ("iterations", "<i8"),
    ]
    records = np.zeros(shape, np.dtype(fields))
    records["seconds"] = np.nan
    records["decode_position"] = -1
    return records


class Blocks:
    """The blocks under `folder`. Files are written in `scratch`, on the same file system."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder = folder
        self.scratch = scratch
        self.damaged: set[Path] = set()

    def path(self, draw: str, trial: int) -> Path:
        return self.folder / draw / f"{trial - trial % BLOCK_TRIALS:06d}.npz"

    def add(self, draw: str, records: Records) -> None:
        """Add records of one block. A crash or a full disk leaves its file as it was."""
        path = self.path(draw, int(records["trial"][0]))
        if (earlier := self._read(path)) is not None:
            records = np.concatenate([earlier, records])
        content = io.BytesIO()
        np.savez(content, records=records)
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

    def gather(self, plan: Plan, draw: str) -> Records:
        """What the plan needs of one draw, as (trial, point, method); blank where unfinished."""
        keys = np.array(plan.result_keys(draw))
        places = {key: place for place, key in enumerate(keys.ravel().tolist())}
        table = blank_records((plan.trials, keys.size), plan.draws[draw].users)
        for first in range(0, plan.trials, BLOCK_TRIALS):
            if (records := self._read(self.path(draw, first))) is not None:
                place = np.array([places.get(key, -1) for key in records["key"].tolist()])
                wanted = (place >= 0) & (records["trial"] < plan.trials)
                table[records["trial"][wanted], place[wanted]] = records[wanted]
        return table.reshape(plan.trials, *keys.shape)

    def seconds(self, plan: Plan) -> dict[str, NDArray[np.float64]]:
        """By draw, the time that each (trial, point, method) took; NaN where unfinished."""
        return {draw: self.gather(plan, draw)["seconds"].copy() for draw in plan.draws}

    def _read(self, path: Path) -> Records | None:
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return None
        try:
            return np.load(io.BytesIO(content), allow_pickle=False)["records"]
        except Exception:  # the archive's checksum finds damage, which surfaces as many types
            self.damaged.add(path)
            return None
