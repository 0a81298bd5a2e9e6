"""Stage 2: power control on given units, under minimum rates that may be out of reach.

maximise the fair rate   subject to   each user's budget,   rate[i] >= min_rate[i]
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import RATE_SLACK, Goal
from mnnoma.allocation.power.native import NativeSolver
from mnnoma.allocation.power.problem import Problem, restrict
from mnnoma.allocation.power.renewal import Renewal
from mnnoma.allocation.power.sca import TOLERANCE, Ascent, SolverType, maximise
from mnnoma.allocation.power.waterfilling import waterfill
from mnnoma.allocation.result import Allocation
from mnnoma.model.arrays import Floats, Ints, Mask

_NEGLIGIBLE_SNR = 1e-12


def control_power(
    link: Link,
    start: Floats,
    order: Ints | None,
    solver: SolverType = NativeSolver,
    tolerance: float = TOLERANCE,
) -> Allocation:
    """Seek the minimum rates and maximise the fair rate under them, or follow `on_infeasible`."""
    problem, units, users = restrict(link, start, order)
    power = np.zeros_like(start)
    if not users.size:
        return Allocation(power, order)
    goal, silent_shortfall = Goal.of(link).among(users), np.delete(link.min_rate, users).sum()
    method: Callable[..., Ascent] = partial(maximise, problem)
    if link.antennas > 1:
        method = Renewal(link, units, order, problem, start[units])
    climb = partial(method, solver=solver, tolerance=tolerance)
    phases: list[Ascent] = []

    def meets_min_rates() -> bool:
        return bool(phases) and not silent_shortfall and _meets(phases[-1], goal.min_rate)

    if not silent_shortfall and reachable_alone(link, start > 0, RATE_SLACK):
        phases.append(_seek_min_rates(climb, goal.seeking(), start[units]))
    offset = 0.0
    if not meets_min_rates():
        if link.on_infeasible == "skip":
            steps = sum(phase.steps for phase in phases)
            return Allocation(start, order, steps, all(phase.converged for phase in phases))
        fallback = goal.fallback(link)
        phases.append(climb(fallback, start[units]))
        offset = 0.0 if fallback.common else -fallback.shortfall_weight * silent_shortfall
    if meets_min_rates():
        phases.append(climb(goal, phases[-1].power))

    last = phases[-1]
    power[units] = without_negligible(problem, last.power)
    steps, converged = sum(phase.steps for phase in phases), all(p.converged for p in phases)
    return Allocation(power, order, steps, converged, np.array(last.objective) + offset)


def without_negligible(problem: Problem, power: Floats) -> Floats:
    """Stage 2 works on logarithms, so it never reaches zero by itself."""
    return np.where(power * problem.gain.max(axis=1) > _NEGLIGIBLE_SNR, power, 0)


def _seek_min_rates(climb: Callable[..., Ascent], goal: Goal, start: Floats) -> Ascent:
    """Shrink the total shortfall until it is gone, or shrinks too slowly ever to go."""

    def enough(ascent: Ascent) -> bool:
        recent = ascent.objective[-6:]
        stalled = (
            len(recent) == 6 and recent[-1] - recent[0] < goal.shortfall(ascent.rate).sum() / 200
        )
        return stalled or _meets(ascent, goal.min_rate)

    ascent = climb(goal, start, enough=enough, tolerance=TOLERANCE)
    return replace(ascent, converged=ascent.converged or enough(ascent))


def _meets(ascent: Ascent, min_rate: Floats) -> bool:
    return bool((ascent.rate >= min_rate - RATE_SLACK).all())


def reachable_alone(link: Link, allowed: Mask, slack: float) -> bool:
    """Whether each user would come within `slack` of its minimum rate on its allowed units, if it
    had no interference and were free of blocks. If not, no allocation meets the minimum rates.
    """
    first, needed = link.units.first_unit, (link.min_rate - slack) / link.rate_per_nat
    for user in np.flatnonzero(needed > 0):
        own = slice(first[user], first[user + 1])
        gain = link.gain[own][allowed[own]].ravel() / (link.noise * link.gap)
        power = waterfill(gain, link.budgets[user] * link.units.size)
        if min(np.log1p(gain * power).sum(), max(gain.size, 1) * link.cap) < needed[user]:
            return False
    return True
