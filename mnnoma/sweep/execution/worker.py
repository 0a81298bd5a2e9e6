"""What runs on a Dask worker: one task in, its records out."""

import pickle
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from threading import RLock
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

import mnnoma  # its names load on first use, so that a scheduler never imports the numerics
from mnnoma.errors import InputError
from mnnoma.sweep.execution.tasks import VERSION, Task
from mnnoma.sweep.planning.own_schemes import load_scheme
from mnnoma.sweep.planning.plan import CAPACITY, Method, digest
from mnnoma.sweep.store.blocks import Records, blank_records

if TYPE_CHECKING:
    from mnnoma.model.scenario import Scenario

# On a worker with several threads: neither CVXPY nor loading a user's module is thread-safe.
_ONE_AT_A_TIME = RLock()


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
    records = blank_records(piece.todo.shape, users=len(task.channels[0][1]))
    points = list(task.points.items())
    failures = []
    for row, (taps, sizes) in enumerate(task.channels):
        scenario, built_for = None, None
        for place, column in np.argwhere(piece.todo[row]).tolist():
            (key, point), method = points[place], task.methods[column]
            record, trial = records[row, place, column], piece.first_trial + row
            start = perf_counter()
            try:
                if scenario is None:
                    scenario = mnnoma.Scenario(taps, sizes, **point.keywords(sizes))
                elif built_for != key:
                    scenario = scenario.replace(**point.keywords(sizes))  # keeps the coupling
                built_for = key
                _compute(scenario, method, record)
            except (Exception, SystemExit) as error:
                cause = f"{type(error).__name__}: {error}"
                failures.append(Failure(key, trial, method.name, cause, traceback.format_exc()))
            else:
                record["key"], record["trial"] = digest(key, method.key), trial
                record["seconds"] = perf_counter() - start
    return records[~np.isnan(records["seconds"])], failures


def _compute(scenario: "Scenario", method: Method, record: np.void) -> None:
    if method.name == CAPACITY:
        record["spectral_efficiency"] = mnnoma.sum_capacity(scenario)
        return
    scheme: str | Callable[..., Any] = method.name
    if method.sources:
        with _ONE_AT_A_TIME:
            scheme = load_scheme(method.name, method.sources, method.key)
    with _ONE_AT_A_TIME if method.solver == "cvxpy" else nullcontext():
        result = mnnoma.allocate(scenario, scheme, solver=method.solver)
    for name in ("rate", "spectral_efficiency", "fairness", "converged", "iterations"):
        record[name] = getattr(result, name)
    record["floor_met"] = result.status == "floor_met"
    if result.sic:
        record["decode_position"] = np.argsort(result.decode_order)
