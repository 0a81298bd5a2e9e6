"""What runs on a Dask worker: one task in, its records out."""

import pickle
import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module

import numpy as np
from threadpoolctl import threadpool_limits

from mnnoma.errors import InputError
from mnnoma.sweep.execution.tasks import Task, running_version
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
    if version != running_version():
        raise InputError(
            f"a worker has mnnoma {running_version()}, and this run has {version}; if you have "
            "just edited mnnoma, run again; with cluster.scheduler, install the same on both "
            "and restart the workers"
        )


@cache
def prepare() -> None:
    """Import the numerics, and hold their libraries to one thread: sums then have one order.

    They are not imported at the top, so that a scheduler never loads them.
    """
    running_version()
    import_module("mnnoma.allocation.allocate")
    threadpool_limits(1)


@cache
def load_kernels() -> None:
    """Load every kernel from Numba's cache, or compile it."""
    prepare()
    import_module("mnnoma.allocation.warmup").warm_up()


def run_packed(packed: bytes) -> Outcome:
    """Run a pickled (function, task). Dask would hash and search a bare task field by field."""
    function, task = pickle.loads(packed)
    return function(task)


def solve_task(task: Task) -> Outcome:
    """Compute all that the task asks for. A result that raises is reported and costs no other."""
    require_version(task.version)
    return gathered(solve_each(task))


def solve_each(task: Task) -> Iterator[Records | Failure]:
    """One record or failure for each of the task's cells, in their order."""
    solver = lru_cache(maxsize=1)(lambda row, trial: TrialSolver(task.inputs[row], trial))
    for (row, place, column), trial, point, method in task.cells():
        answer: Records | Failure
        try:
            prepare()
            key = task.keys[place][column]
            answer = solver(row, trial).solve(key, task.points[point], method)
        except BaseException as error:  # a scheme may call sys.exit
            cause = f"{type(error).__name__}: {error}"
            answer = Failure(point, trial, method.name, cause, traceback.format_exc())
        yield answer


def gathered(answers: Iterable[Records | Failure]) -> Outcome:
    records, failures = [], []
    for answer in answers:
        if isinstance(answer, Failure):
            failures.append(answer)
        else:
            records.append(answer)
    return np.concatenate(records) if records else blank_records(0, users=1), failures
