"""Tell the user which trials failed, each with a call that reproduces it."""

import json
import logging
from itertools import product, zip_longest

from mnnoma.errors import SolverError
from mnnoma.sweep.execution.worker import Failure
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.replay import replay_call, write_replay

FAILED = "failed-trials"
FAILURES_SHOWN = 5

log = logging.getLogger(__name__)


def report_failures(run: Run, missing: int) -> SolverError:
    """The error that ends a run with `missing` results; it stores what replay needs for them.

    A cube with gaps would be averaged unawares, so those stores hold channels and no results.
    """
    failures = [
        Failure(**failure)
        for stamp in sorted(run.folder.glob("solved-*.json"))
        for failure in json.loads(stamp.read_text())["failures"]
    ]
    lines = [f"{missing:,} results failed, so no cube was written or replaced."]
    for failure in _first_of_each_method(failures)[:FAILURES_SHOWN]:
        lines.append(f"Trial {failure.trial} of {failure.method}: {failure.error}")
        lines.append(f"    {_reproduction(run, failure)}")
        log.debug(f"Trial {failure.trial} of {failure.method}:\n{failure.trace}")
    lines.append("All other results are kept: the same command computes only the missing ones.")
    return SolverError("\n".join(lines))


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
