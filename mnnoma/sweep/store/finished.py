"""What the batches hold of one plan. Nothing here keeps more than a few trials in memory."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mnnoma.sweep.planning.plan import Plan
from mnnoma.sweep.planning.source import running_source
from mnnoma.sweep.store.batches import BATCH_TRIALS, Batches
from mnnoma.sweep.store.records import HEAD, Records, blank, with_fields


@dataclass
class Survey:
    """Totals over the trials. Each dict goes by draw."""

    count: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    """The number of finished results, as (point, method)."""
    seconds: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    """The time that they took, as (point, method)."""
    unfinished: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    """For each batch, whether it lacks a result."""
    results: int = 0
    """How many of the schemes' results are finished, counting a shared one once."""
    notes: list[str] = field(default_factory=list)
    """What a user should know about this work."""


class Finished:
    def __init__(self, plan: Plan, batches: Batches) -> None:
        self._plan = plan
        self._batches = batches
        self._index = cache(self._sorted_keys)
        self._turn = {draw: turn for turn, draw in enumerate(plan.draws)}

    def owners(self, draw: str, parts: int) -> NDArray[np.int64]:
        """For each batch, which of `parts` solve jobs it belongs to, counted from 1."""
        batches = np.arange(0, self._plan.trials, BATCH_TRIALS) // BATCH_TRIALS
        return (self._turn[draw] + batches) % parts + 1

    def batch(self, first: int) -> range:
        return range(first, min(first + BATCH_TRIALS, self._plan.trials))

    def first_places(self, draw: str) -> NDArray[np.bool_]:
        """As (point, method). A result that points share is solved and counted at the first."""
        *_, origins = self._index(draw)
        return (origins == np.arange(len(origins))).reshape(-1, len(self._plan.methods))

    def results_needed(self) -> int:
        """How many results of schemes the plan has, counting a shared one once."""
        plan = self._plan
        return plan.trials * sum(
            int(self.first_places(d)[:, plan.is_scheme].sum()) for d in plan.draws
        )

    def gather(self, draw: str, trials: range, dtype: np.dtype[np.void] = HEAD) -> Records:
        """The records of whole batches as (trial, point, method); blank where unfinished.

        Of several records of one result, the last from the plan's source counts, or else the last.
        """
        keys, places, origins = self._index(draw)
        source = self._plan.source.encode()
        table = blank((len(trials), len(origins)), dtype)
        for first in trials[::BATCH_TRIALS]:
            for file in self._batches.files(draw, first):
                for frame in self._batches.read(file):
                    nearest = np.searchsorted(keys[:-1], frame["key"])
                    wanted = keys[nearest] == frame["key"]
                    wanted &= (trials.start <= frame["trial"]) & (frame["trial"] < trials.stop)
                    if self._plan.recompute:
                        wanted &= self._is_current(frame)
                    records = with_fields(frame, dtype)[wanted]
                    row, column = records["trial"] - trials.start, places[nearest[wanted]]
                    ours = records["source"] == source
                    # Ours go last, since a file of format 2 may hold a result twice.
                    for chosen in (~ours & (table["source"][row, column] != source), ours):
                        table[row[chosen], column[chosen]] = records[chosen]
        repeats = ~self.first_places(draw).ravel()
        table[:, repeats] = table[:, origins[repeats]]
        return table.reshape(len(trials), -1, len(self._plan.methods))

    def survey(self, part: int = 1, parts: int = 1) -> Survey:
        """Read the share of one of `parts` solve jobs."""
        plan, survey, from_other_source = self._plan, Survey(), 0
        for key, draw in plan.draws.items():
            own = self.owners(key, parts) == part
            counted = self.first_places(key) & plan.is_scheme
            count = np.zeros((len(draw.points), len(plan.methods)), np.int64)
            seconds, unfinished = np.zeros(count.shape), own.copy()
            for first in self._batches.begun(key):
                if first >= plan.trials or not own[first // BATCH_TRIALS]:
                    continue
                table = self.gather(key, self.batch(first))
                done = ~np.isnan(table["seconds"])
                count += done.sum(axis=0)
                seconds += np.nansum(table["seconds"], axis=0)
                from_other_source += (done & counted & ~self._is_current(table)).sum()
                unfinished[first // BATCH_TRIALS] = not done.all()
                if not done.all():
                    survey.notes += [
                        f"{file} is damaged; the results that it lacks will be computed again."
                        for file in self._batches.files(key, first)
                        if file in self._batches.damaged
                    ]
            survey.count[key], survey.seconds[key] = count, seconds
            survey.results += int(count[counted].sum())
            survey.unfinished[key] = unfinished
        if from_other_source:
            survey.notes.append(
                "mnnoma's source has changed, by an upgrade or an edit, since "
                f"{from_other_source:,} of the finished results were computed. They are reused. "
                "After an edit, compute them again with `mnnoma run CONFIG --recompute` "
                "(or `--config recompute=true`)."
            )
        return survey

    def _sorted_keys(self, draw: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A trial's distinct keys, the first place of each, and that of each (point, method)."""
        every = np.ravel(self._plan.result_keys(draw))
        keys, places, which = np.unique(every, return_index=True, return_inverse=True)
        return keys, places, places[which]

    def _is_current(self, records: Records) -> NDArray[np.bool_]:
        # The two differ for a job that starts after an edit in the middle of its run.
        source = records["source"]
        return (source == self._plan.source.encode()) | (source == running_source().encode())
