"""Cut the unfinished work into tasks: up to one batch of trials, with the points that share it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from mnnoma import __version__
from mnnoma.sweep.execution.costs import expected_seconds
from mnnoma.sweep.planning.inputs import TrialInputs
from mnnoma.sweep.planning.plan import Method, Point
from mnnoma.sweep.planning.source import running_source
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.batches import BATCH_TRIALS

# Longer tasks are cut, so that a killed worker or a job's time limit costs little.
TASK_SECONDS = 15
POINTS_PER_TASK = 16


def version_of(source: str) -> str:
    """What a run and its workers must agree on."""
    return f"{__version__} (source {source})"


def running_version() -> str:
    return version_of(running_source())


@dataclass(frozen=True)
class Piece:
    """Which results a task computes: `todo` is (trial, point, method) from these offsets on."""

    draw: str
    first_trial: int
    first_point: int
    todo: NDArray[np.bool_]
    is_scheme: NDArray[np.bool_]
    """By method. The sum capacity does not count as a result."""

    @property
    def results(self) -> int:
        return int(self.todo[..., self.is_scheme].sum())

    def by_trial(self) -> Iterator["Piece"]:
        for row in np.flatnonzero(self.todo.any(axis=(1, 2))).tolist():
            yield replace(self, first_trial=self.first_trial + row, todo=self.todo[row : row + 1])

    def by_point(self) -> Iterator["Piece"]:
        for place in np.flatnonzero(self.todo.any(axis=(0, 2))).tolist():
            todo = self.todo[:, place : place + 1]
            yield replace(self, first_point=self.first_point + place, todo=todo)


@dataclass(frozen=True)
class Task:
    """A piece with all that a worker needs for it, so that the worker reads no file."""

    piece: Piece
    points: dict[str, Point]
    methods: list[Method]
    keys: list[list[bytes]]
    """Under which each result is kept, by (point, method)."""
    inputs: list[TrialInputs]
    version: str

    def cells(self) -> Iterator[tuple[tuple[int, int, int], int, str, Method]]:
        """For each thing to compute: its index in `piece.todo`, trial, point's key and method."""
        points = list(self.points)
        for row, place, column in np.argwhere(self.piece.todo).tolist():
            trial = self.piece.first_trial + row
            yield (row, place, column), trial, points[place], self.methods[column]


def unfinished_pieces(run: Run, part: int = 1, parts: int = 1) -> Iterator[Piece]:
    """The work left for one solve job, the costliest draws first so that small tasks end it."""
    plan, survey = run.plan, run.finished.survey(part, parts)
    expected = expected_seconds(plan, survey)
    is_scheme = plan.is_scheme
    for key in sorted(plan.draws, key=lambda key: -expected[key].sum()):
        for trial in (BATCH_TRIALS * np.flatnonzero(survey.unfinished[key])).tolist():
            todo = np.isnan(run.finished.gather(key, run.finished.batch(trial))["seconds"])
            todo &= run.finished.first_places(key)
            for point in range(0, todo.shape[1], POINTS_PER_TASK):
                if (cut := todo[:, point : point + POINTS_PER_TASK]).any():
                    piece = Piece(key, trial, point, cut, is_scheme)
                    yield from _short_pieces(piece, expected[key])


def _short_pieces(piece: Piece, expected: NDArray[np.float64]) -> Iterator[Piece]:
    trials, points, _ = piece.todo.shape
    seconds = (piece.todo * expected[piece.first_point : piece.first_point + points]).sum()
    if seconds <= TASK_SECONDS or trials == points == 1:
        yield piece
    else:
        for shorter in piece.by_trial() if trials > 1 else piece.by_point():
            yield from _short_pieces(shorter, expected)


def spread(pieces: Iterable[Piece], workers: int) -> Iterator[Piece]:
    """Cut batches into single trials when there are too few to keep the workers level."""
    rest = iter(pieces)
    first = list(islice(rest, 4 * workers))
    if len(first) == 4 * workers:
        return chain(first, rest)
    return (single for piece in first for single in piece.by_trial())
