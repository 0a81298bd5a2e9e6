"""Cut the unfinished work into tasks: up to one block of trials, with the points that share it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mnnoma import __version__
from mnnoma.sweep.blocks import BLOCK_TRIALS
from mnnoma.sweep.plan import Method, Point
from mnnoma.sweep.revision import REVISION
from mnnoma.sweep.run import Run, part_of

# A larger grid is cut, so that a task stays short and little is lost with it.
POINTS_PER_TASK = 16
VERSION = f"{__version__} (numerics revision {REVISION})"


@dataclass(frozen=True)
class Piece:
    """Which results a task computes: `todo` is (trial, point, method) from these offsets on."""

    draw: str
    first_trial: int
    first_point: int
    todo: NDArray[np.bool_]

    @property
    def results(self) -> int:
        """The sum capacity, which comes last, does not count as a result."""
        return int(self.todo[..., :-1].sum())

    def by_trial(self) -> Iterator["Piece"]:
        for row in np.flatnonzero(self.todo.any(axis=(1, 2))).tolist():
            yield replace(self, first_trial=self.first_trial + row, todo=self.todo[row : row + 1])


@dataclass(frozen=True)
class Task:
    """A piece with all that a worker needs for it, so that the worker reads no file."""

    piece: Piece
    points: dict[str, Point]
    methods: list[Method]
    channels: list[tuple[NDArray[np.complex128], NDArray[np.int64]]]
    """The taps and FFT sizes of each trial."""
    version: str


def unfinished_pieces(run: Run, part: int = 1, parts: int = 1) -> list[Piece]:
    """The work left for one solve job, the costliest draws first so that small tasks end it."""
    plan = run.plan
    seconds = run.blocks.seconds(plan)
    pieces = []
    for key in sorted(
        plan.draws, key=lambda key: -plan.draws[key].subcarriers * len(plan.draws[key].points)
    ):
        todo = np.isnan(seconds[key])
        for trial in range(0, plan.trials, BLOCK_TRIALS):
            for point in range(0, todo.shape[1], POINTS_PER_TASK):
                cut = todo[trial : trial + BLOCK_TRIALS, point : point + POINTS_PER_TASK]
                if part_of(trial, parts) == part and cut.any():
                    pieces.append(Piece(key, trial, point, cut))
    return pieces


def spread(pieces: list[Piece], workers: int) -> list[Piece]:
    """Cut blocks into single trials when there are too few to keep the workers level."""
    if len(pieces) >= 8 * workers:
        return pieces
    return [single for piece in pieces for single in piece.by_trial()]
