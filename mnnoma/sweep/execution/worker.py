"""What runs on a Dask worker: one task in, its records out."""

import pickle
import traceback
from dataclasses import dataclass
from functools import cache
from importlib import import_module

import numpy as np
from threadpoolctl import threadpool_limits

from mnnoma.errors import InputError
from mnnoma.sweep.execution.tasks import VERSION, Task
from mnnoma.sweep.store.compute import TrialSolver
from mnnoma.sweep.store.records import Records, blank_records


@dataclass(frozen=True)
class Failure:
    point: str
    trial: int
    method: str
    error: str
    trace: str = ""


Outcome = tuple[Records, list[Failure]]


def require_version(version: str) -> None:
    if version != VERSION:
        raise InputError(
            f"cluster.scheduler: a worker has mnnoma {VERSION}, and this run has {version}; "
            "install the same on both and restart the workers"
        )


@cache
def prepare() -> None:
    """Import the numerics, and hold their libraries to one thread: sums then have one order."""
    import_module("mnnoma.allocation.allocate")
    threadpool_limits(1)


def compile_kernels() -> None:
    import_module("mnnoma.allocation.warmup").warm_up()


def run_packed(packed: bytes) -> Outcome:
    """Run a pickled (function, task). Dask would hash and search a bare task field by field."""
    function, task = pickle.loads(packed)
    return function(task)


def solve_task(task: Task) -> Outcome:
    """Compute all that the task asks for. A result that raises is reported and costs no other."""
    require_version(task.version)
    prepare()
    piece = task.piece
    records = [blank_records(0, users=task.channels[0].users)]
    points = list(task.points.items())
    failures = []
    for row, inputs in enumerate(task.channels):
        trial = piece.first_trial + row
        solver = TrialSolver(inputs, trial)
        for place, column in np.argwhere(piece.todo[row]).tolist():
            (key, point), method = points[place], task.methods[column]
            try:
                records.append(solver.solve(key, point, method))
            except (Exception, SystemExit) as error:
                cause = f"{type(error).__name__}: {error}"
                failures.append(Failure(key, trial, method.name, cause, traceback.format_exc()))
    return np.concatenate(records), failures
