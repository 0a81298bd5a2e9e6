"""One run of a plan: its files in the output folder, its lock, and how it starts.

<output>/.work/blocks/       finished work; unknown to Snakemake, which deletes what it knows
<output>/.work/unnamed/      which of that work the runs without a config file use
<output>/.work/run-<hash>/   the plan, channels and stamps of the latest run
"""

import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter

from mnnoma.errors import InputError
from mnnoma.sweep.execution.locks import Lock, try_lock
from mnnoma.sweep.planning.config_file import read_config
from mnnoma.sweep.planning.expand import make_plan
from mnnoma.sweep.planning.plan import Plan
from mnnoma.sweep.store.batches import Batches
from mnnoma.sweep.store.clean import protect
from mnnoma.sweep.store.finished import Finished, Survey
from mnnoma.sweep.store.integrity import damaged_parts, recorded_checksums

_PLAN = TypeAdapter(Plan)


class Run:
    """A plan, and the folder that holds the files of its run."""

    def __init__(self, plan: Plan, folder: Path, unnamed: bool = False) -> None:
        self.plan = plan
        self.unnamed = unnamed
        """Whether no single config file describes the run, which `mnnoma clean` could be given."""
        self.folder = folder
        self.work = folder.parent
        self.output = self.work.parent
        self.plan_file = folder / "plan.json"
        self.channels = folder / "channels.zarr"
        self.published = folder / "published"
        self.table = folder / "table.txt"
        self.usage = self.output / "usage.json"
        self.report = self.output / "report.html"
        self.cubes = {name: self.output / f"{name}.zarr" for name in plan.sweeps}
        self.batches = Batches(self.work / "blocks")
        self.finished = Finished(plan, self.batches)
        self._lock: Lock | None = None

    @classmethod
    def of_config(
        cls, layers: Sequence[Path | Mapping[str, Any]], overrides: Mapping[str, Any] | None = None
    ) -> Self:
        """Check a config, given as files or dicts, and plan its run. Nothing is written."""
        config = read_config(layers, overrides)
        plan = make_plan(config, layers[0].parent if isinstance(layers[0], Path) else Path.cwd())
        try:
            os.fsencode("".join([config.output, *config.sweeps]))
        except UnicodeEncodeError:
            raise InputError(
                "output, sweeps: this locale cannot spell their names; set PYTHONUTF8=1"
            ) from None
        folder = Path(config.output).expanduser() / ".work" / f"run-{plan.key[:12]}"
        return cls(plan, folder, unnamed=len(layers) > 1 or not isinstance(layers[0], Path))

    @classmethod
    def load(cls, folder: Path, plan_file: Path | None = None) -> Self:
        """The run that `begin` set up. Jobs never read the config, which may have been edited."""
        content = (plan_file or folder / "plan.json").read_bytes()
        return cls(_PLAN.validate_python(json.loads(content)), folder)

    def save_plan(self, file: Path) -> None:
        file.write_bytes(_PLAN.dump_json(self.plan))

    def begin(self, dry: bool = False) -> str:
        """Lock the output folder, and say what the user should know and how much is finished.

        Unless the cubes are those of this very plan, all stamps go, so Snakemake needs no memory
        of earlier runs to see what is out of date.
        """
        if not dry:
            self.lock()
            if self.unnamed:
                protect(self.batches.folder, self.plan)
            vars(self).pop("survey", None)
            if self.solve_stamps(1) or not self.is_published():
                for earlier in self.work.glob("run-*"):
                    shutil.rmtree(earlier)
                self.folder.mkdir()
                self.save_plan(self.plan_file)
        total = self.finished.results_needed()
        left = self.results_left()
        reused = f"Reused {total - left:,} of {total:,} results; {left:,} to compute."
        warnings = [f"Warning: {text}" for text in self.plan.warnings]
        return "\n".join([reused, *self.survey.notes, *self.damage_notes(), *warnings])

    def lock(self) -> None:
        """Keep other runs out of the output folder, until `unlock` or the end of this process."""
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            self._lock = self._lock or try_lock(self.work / "run.lock")
        except OSError as error:
            raise InputError(
                f"output: cannot write in {self.output} ({error.strerror}); choose another folder"
            ) from None
        if self._lock is None:
            raise InputError(
                f"output: another run is using {self.output}; wait for it to end "
                "(`mnnoma status` shows its progress), or choose another output"
            )

    def unlock(self) -> None:
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Hold the output folder against runs, and against Slurm jobs that have outlived theirs."""
        with ExitStack() as held:
            self.lock()
            held.callback(self.unlock)
            for file in {file.with_suffix(".lock") for file in self.work.glob("solve-*-of-*")}:
                if (lock := try_lock(file)) is None:
                    raise InputError(
                        f"output: a solve job is still writing in {self.output}; wait for it, "
                        "or cancel it"
                    )
                held.callback(lock.release)
            yield

    def results_left(self) -> int:
        """How many results were unfinished when the run began."""
        return self.finished.results_needed() - self.survey.results

    def is_published(self) -> bool:
        """Whether the cubes in the output folder are those of this plan, and whole."""
        try:
            written = json.loads(self.published.read_bytes())
        except (OSError, ValueError):
            return False
        found = {name: recorded_checksums(cube) for name, cube in self.cubes.items()}
        return found == written and self.usage.exists() and not self.damage_notes()

    def damage_notes(self) -> list[str]:
        return [
            f"{cube} is damaged (in {', '.join(parts)}); a run writes it again."
            for cube in self.cubes.values()
            if (parts := damaged_parts(cube))
        ]

    def solve_stamps(self, parts: int) -> list[Path]:
        """The outputs of those of `parts` solve jobs that have work to do."""
        busy: set[int] = set()
        for draw, unfinished in self.survey.unfinished.items():
            busy.update(np.unique(self.finished.owners(draw, parts)[unfinished]).tolist())
        return [self.solve_stamp(part, parts) for part in sorted(busy)]

    def solve_stamp(self, part: int | str, parts: int | str) -> Path:
        return self.folder / f"solved-{part}-of-{parts}.json"

    def solve_lock(self, part: int, parts: int) -> Path:
        return self.work / f"solve-{part}-of-{parts}.lock"

    @cached_property
    def survey(self) -> Survey:
        """The finished work as it was when the run began."""
        return self.finished.survey()
