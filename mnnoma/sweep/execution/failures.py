"""Tell the user which trials failed, each with a call that reproduces it."""

import json
import logging
import shutil
from itertools import product, zip_longest

from mnnoma.errors import SolverError
from mnnoma.sweep.execution.worker import Failure
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.replay import replay_call, write_replay

FAILED = "failed-trials"
FAILURES_SHOWN = 5

log = logging.getLogger(__name__)


def raise_failures(run: Run) -> None:
    """End the run if a solve job reports failed trials, and store what replay needs for them.

    A cube with gaps would be averaged unawares, so those stores hold channels and no results.
    """
    shutil.rmtree(run.output / FAILED, ignore_errors=True)
    stamps = [json.loads(file.read_text()) for file in sorted(run.folder.glob("solved-*.json"))]
    if not (count := sum(stamp["failed"] for stamp in stamps)):
        return
    failures = [Failure(**failure) for stamp in stamps for failure in stamp["failures"]]
    lines = [f"{count:,} results failed, so no cube was written or replaced."]
    for failure in _first_of_each_method(failures)[:FAILURES_SHOWN]:
        lines.append(f"Trial {failure.trial} of {failure.method}: {failure.error}")
        lines.append(f"    {_reproduction(run, failure)}")
        log.debug(f"Trial {failure.trial} of {failure.method}:\n{failure.trace}")
    lines.append("All other results are kept: the same command computes only the missing ones.")
    raise SolverError("\n".join(lines))


def _first_of_each_method(failures: list[Failure]) -> list[Failure]:
    """Each method's earliest failure, then each one's next, and so on."""
    by_method: dict[str, list[Failure]] = {}
    for failure in sorted(failures, key=lambda failure: failure.trial):
        by_method.setdefault(failure.method, []).append(failure)
    return [failure for turn in zip_longest(*by_method.values()) for failure in turn if failure]


def _reproduction(run: Run, failure: Failure) -> str:
    name, sweep = next(item for item in run.plan.sweeps.items() if failure.point in item[1].points)
    store = run.output / FAILED / run.cubes[name].name
    if not store.exists():
        write_replay(run.plan, name, run.channels, store)
    values = list(product(*sweep.axes.values()))[sweep.points.index(failure.point)]
    scenario = replay_call(store, failure.trial, dict(zip(sweep.axes, values, strict=True)))
    method = next(method for method in run.plan.methods if method.name == failure.method)
    if not method.is_scheme:
        return f"mnnoma.sum_capacity({scenario})"
    scheme = method.name.replace(":", ".") if method.is_own else repr(method.name)
    solver = "" if method.solver == "native" else f", solver={method.solver!r}"
    return f"mnnoma.allocate({scenario}, {scheme}{solver})"
