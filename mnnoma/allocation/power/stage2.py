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
from mnnoma.model.arrays import Floats, Ints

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
    climb = partial(maximise, problem, solver=solver, tolerance=tolerance)
    if link.antennas > 1:
        climb = partial(
            Renewal(link, units, order, problem, start[units]), solver=solver, tolerance=tolerance
        )
    phases: list[Ascent] = []

    def meets_min_rates() -> bool:
        return bool(phases) and not silent_shortfall and _meets(phases[-1], goal.min_rate)

    gains, needed = (
        np.split(link.gain[units] / link.noise / link.gap, problem.first_unit[1:-1]),
        goal.min_rate - RATE_SLACK,
    )
    if not silent_shortfall and reachable_alone(
        gains, problem.budget, problem.cap, needed / problem.rate_per_nat
    ):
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


def reachable_alone(gains: list[Floats], budgets: Floats, cap: float, needed: Floats) -> bool:
    """Whether each user would carry the `needed` nats without interference, and free of blocks.

    `gains` holds each user's (unit, subcarrier), over the noise and the SNR gap.
    """
    for user in np.flatnonzero(needed > 0):
        gain, budget = gains[user].ravel(), budgets[user] * gains[user].shape[1]
        if min(np.log1p(gain * waterfill(gain, budget)).sum(), gain.size * cap) < needed[user]:
            return False
    return True
