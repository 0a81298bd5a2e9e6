"""One run of a plan: its files in the output folder, its lock, and how it starts.

<output>/.work/blocks/       finished work; unknown to Snakemake, which deletes what it knows
<output>/.work/run-<hash>/   the plan, channels and stamps of the latest run
"""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout
from pydantic import TypeAdapter

from mnnoma.errors import InputError
from mnnoma.sweep.planning.config_file import read_config
from mnnoma.sweep.planning.expand import make_plan
from mnnoma.sweep.planning.plan import Plan
from mnnoma.sweep.store.batches import BATCH_TRIALS, Batches

_PLAN = TypeAdapter(Plan)


class Run:
    """A plan, and the folder that holds the files of its run."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self.plan = plan
        self.folder = folder
        self.work = folder.parent
        self.output = self.work.parent
        self.plan_file = folder / "plan.json"
        self.channels = folder / "channels.zarr"
        self.published = folder / "published"
        self.usage = self.output / "usage.json"
        self.cubes = {name: self.output / f"{name}.zarr" for name in plan.sweeps}
        self.batches = Batches(self.work / "blocks", folder)
        self._unfinished: list[tuple[str, int]] = []
        self._turn = {draw: turn for turn, draw in enumerate(plan.draws)}
        self._lock = FileLock(self.work / "run.lock")

    @classmethod
    def of_config(cls, files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Self:
        """Check a config and plan its run. Nothing is written."""
        config = read_config(files, overrides)
        plan = make_plan(config, files[0].parent)
        try:
            os.fsencode("".join([config.output, *config.sweeps]))
        except UnicodeEncodeError:
            raise InputError(
                "output, sweeps: this locale cannot spell their names; set PYTHONUTF8=1"
            ) from None
        return cls(plan, Path(config.output).expanduser() / ".work" / f"run-{plan.key[:12]}")

    @classmethod
    def load(cls, folder: Path) -> Self:
        """The run that `begin` set up. Jobs never read the config, which may have been edited."""
        return cls(_PLAN.validate_python(json.loads((folder / "plan.json").read_bytes())), folder)

    def begin(self, dry: bool = False) -> str:
        """Lock the output folder until this process ends, and say how much work is finished.

        Unless the cubes are those of this very plan, all stamps go, so Snakemake needs no memory
        of earlier runs to see what is out of date.
        """
        if not dry:
            self._acquire()
        missing = [np.isnan(seconds) for seconds in self.batches.seconds(self.plan).values()]
        self._unfinished = [
            (draw, trial)
            for draw, mask in zip(self.plan.draws, missing, strict=True)
            for trial in np.flatnonzero(mask.any(axis=(1, 2))).tolist()
        ]
        if not dry and (self._unfinished or not self.is_published()):
            for earlier in self.work.glob("run-*"):
                shutil.rmtree(earlier)
            self.folder.mkdir()
            self.plan_file.write_bytes(_PLAN.dump_json(self.plan))
        total = sum(mask[..., self.plan.is_scheme].size for mask in missing)
        left = sum(int(mask[..., self.plan.is_scheme].sum()) for mask in missing)
        notes = [*self.plan.warnings, *self.batches.notes()]
        reused = f"Reused {total - left:,} of {total:,} results; {left:,} to compute."
        return "\n".join([*notes, reused])

    def is_published(self) -> bool:
        """Whether the cubes in the output folder are those of this plan."""
        cubes = [cube / "zarr.json" for cube in self.cubes.values()]
        return all(path.exists() for path in (self.published, self.usage, *cubes))

    def part_of(self, draw: str, trial: int, parts: int) -> int:
        """Which of `parts` solve jobs, counted from 1, owns the batch of a trial."""
        return (self._turn[draw] + trial // BATCH_TRIALS) % parts + 1

    def solve_stamps(self, parts: int) -> list[Path]:
        """The outputs of those of `parts` solve jobs that have work to do."""
        busy = sorted({self.part_of(draw, trial, parts) for draw, trial in self._unfinished})
        return [self.solve_stamp(part, parts) for part in busy]

    def solve_stamp(self, part: int | str, parts: int | str) -> Path:
        return self.folder / f"solved-{part}-of-{parts}.json"

    def _acquire(self) -> None:
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"output: another run is using {self.output}; wait for it to end "
                "(`mnnoma status` shows its progress), or choose another output"
            ) from None
        except OSError as error:
            raise InputError(
                f"output: cannot write in {self.output} ({error.strerror}); choose another folder"
            ) from None
