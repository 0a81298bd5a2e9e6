"""From a trial's inputs to its records."""

from contextlib import nullcontext
from threading import RLock
from time import thread_time
from typing import TYPE_CHECKING, Any

import mnnoma  # its names load on first use, so that a scheduler never imports the numerics
from mnnoma.sweep.planning.inputs import TrialInputs
from mnnoma.sweep.planning.own_functions import unpack_function
from mnnoma.sweep.planning.own_schemes import load_scheme
from mnnoma.sweep.planning.plan import Method, Point
from mnnoma.sweep.planning.source import running_source
from mnnoma.sweep.store.records import Records, blank_records
from mnnoma.sweep.store.variables import outputs

if TYPE_CHECKING:
    from mnnoma.allocation.result import Result
    from mnnoma.model.scenario import Scenario

# On a worker with several threads: neither CVXPY nor loading a user's module is thread-safe.
_ONE_AT_A_TIME = RLock()


class TrialSolver:
    """Computes the results of one trial, which share their scenario and its coupling."""

    def __init__(self, inputs: TrialInputs, trial: int) -> None:
        self._inputs = inputs
        self._trial = trial
        self._point: Point | None = None
        self._scenario: Scenario | None = None

    def solve(self, key: bytes, point: Point, method: Method) -> Records:
        """One finished record, of shape (1,). Whatever the method raises passes through."""
        records = blank_records(1, users=self._inputs.users)
        records["key"], records["trial"] = key, self._trial
        records["source"] = running_source()
        start = thread_time()  # not the clock's: waiting for a busy processor is no work
        if self._scenario is None or point is not self._point:
            self._scenario = self._inputs.scenario(point, self._scenario)
            self._point = point
        subject = _allocate(self._scenario, method) if method.is_scheme else self._scenario
        for name, variable in outputs().items():
            if variable.compute and variable.by_scheme == method.is_scheme:
                records[name] = variable.compute(subject)
        records["seconds"] = thread_time() - start
        return records


def _allocate(scenario: "Scenario", method: Method) -> "Result":
    scheme: Any = method.name
    if method.is_own:
        with _ONE_AT_A_TIME:
            if method.pickled:
                scheme = unpack_function(method.pickled)
            else:
                scheme = load_scheme(method.name, method.sources, method.key)
    with _ONE_AT_A_TIME if method.solver == "cvxpy" else nullcontext():
        return mnnoma.allocate(scenario, scheme, solver=method.solver)
