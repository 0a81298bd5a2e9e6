"""Algorithm 2 with several antennas.

With the combiners held, the system is scalar and Algorithm 2 applies as it is. After a few of its
steps, the combiners are renewed for the powers that it reached. Neither can lower a rate.
"""

from collections.abc import Callable

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.problem import Problem
from mnnoma.allocation.power.sca import MOST_STEPS, Ascent, SolverType, maximise
from mnnoma.model.arrays import Floats, Ints

_STEPS_A_ROUND = 10  # which together cost about as much as a renewal
_LEAST_AT_A_CAP = 2e-4  # a round's relative gain; the solver is no more exact than that there


class Renewal:
    """`sca.maximise` on some units, with combiners that follow the powers.

    `problem` holds the combiners for the powers `held_for`.
    """

    def __init__(
        self, link: Link, units: Ints, order: Ints | None, problem: Problem, held_for: Floats
    ) -> None:
        self._link, self._units, self._order = link, units, order
        self._problem, self._held_for = problem, held_for

    def __call__(
        self,
        goal: Goal,
        start: Floats,
        solver: SolverType,
        tolerance: float,
        enough: Callable[[Ascent], bool] = lambda _: False,
    ) -> Ascent:
        """Go on until the steps of a round gain less than `tolerance` x the sum rate each."""
        best = Ascent(start, np.empty(0), [])
        least = max(_STEPS_A_ROUND * tolerance, _LEAST_AT_A_CAP if self._link.cap < np.inf else 0)

        def round_is_over(ascent: Ascent) -> bool:
            return ascent.steps >= _STEPS_A_ROUND or enough(ascent)

        while best.steps < MOST_STEPS:
            found = maximise(
                self._renewed(best.power), goal, best.power, solver, round_is_over, tolerance
            )
            highest = best.objective[-1] if best.objective else -np.inf
            # Rounding may put a round's start a hair under the last one's end.
            best.objective += [value for value in found.objective if value >= highest]
            best.power, best.rate, best.steps = found.power, found.rate, best.steps + found.steps
            if (
                enough(best)
                or not found.objective[-1] > found.objective[0] + least * found.rate.sum()
            ):
                best.converged = found.converged or round_is_over(found)
                break
        return best

    def _renewed(self, power: Floats) -> Problem:
        if not np.array_equal(power, self._held_for):
            on_all = np.zeros(len(self._link.usable))
            on_all[self._units] = self._held_for = power
            gain, coupling = self._link.among(self._units, on_all, self._order)
            self._problem = self._problem._replace(gain=gain / self._link.gap, coupling=coupling)
        return self._problem
