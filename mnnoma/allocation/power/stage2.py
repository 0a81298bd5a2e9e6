"""Stage 2: power control on given pairs, under a floor that may be out of reach.

maximise the sum rate   subject to   each user's budget,   rate[i] >= floor[i]
"""

from dataclasses import replace

import numpy as np

from mnnoma.allocation.power.native import NativeSolver
from mnnoma.allocation.power.problem import FLOOR_SLACK, Goal, Problem, restrict
from mnnoma.allocation.power.sca import Ascent, SolverType, maximise
from mnnoma.allocation.power.waterfilling import waterfill
from mnnoma.allocation.result import Allocation
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.scenario import Scenario

# A little sum rate keeps users with rate to spare from fading out while the others are served.
_SEEKING_SUM_WEIGHT = 1e-3
_COMMON_SUM_WEIGHT = 1e-6
_NEGLIGIBLE_SNR = 1e-12


def control_power(
    scenario: Scenario, start: Floats, order: Ints, solver: SolverType = NativeSolver
) -> Allocation:
    """Seek the floor and maximise the sum rate under it, or else do what `on_infeasible` says."""
    problem, pairs, users = restrict(scenario, start, order)
    power = np.zeros_like(start)
    if not users.size:
        return Allocation(power, order)
    floor, silent_shortfall = scenario.floor[users], np.delete(scenario.floor, users).sum()
    phases: list[Ascent] = []

    def meets_floor() -> bool:
        return bool(phases) and not silent_shortfall and _meets(phases[-1], floor)

    if not silent_shortfall and _reachable_alone(problem, floor):
        phases.append(_seek_floor(problem, floor, start[pairs], solver))
    offset = 0.0
    if not meets_floor():
        if scenario.settings.on_infeasible == "skip":
            steps = sum(phase.steps for phase in phases)
            return Allocation(start, order, steps, all(phase.converged for phase in phases))
        goal = fallback_goal(scenario, floor)
        phases.append(maximise(problem, goal, start[pairs], solver))
        offset = 0.0 if goal.common else -goal.shortfall_weight * silent_shortfall
    if meets_floor():
        phases.append(maximise(problem, Goal(floor), phases[-1].power, solver))

    last = phases[-1]
    power[pairs] = without_negligible(problem, last.power)
    steps, converged = sum(phase.steps for phase in phases), all(p.converged for p in phases)
    return Allocation(power, order, steps, converged, np.array(last.objective) + offset)


def without_negligible(problem: Problem, power: Floats) -> Floats:
    """Stage 2 works on logarithms, so it never reaches zero by itself."""
    return np.where(power * problem.gain > _NEGLIGIBLE_SNR, power, 0)


def fallback_goal(scenario: Scenario, floor: Floats) -> Goal:
    """What is maximised when no point is found that meets the floor."""
    if scenario.settings.on_infeasible == "max_min":
        return Goal(floor, _COMMON_SUM_WEIGHT, common=True)
    return Goal(floor, shortfall_weight=scenario.settings.shortfall_weight)


def _seek_floor(problem: Problem, floor: Floats, start: Floats, solver: SolverType) -> Ascent:
    """Shrink the total shortfall until it is gone, or shrinks too slowly ever to go."""
    goal = Goal(floor, _SEEKING_SUM_WEIGHT, shortfall_weight=1.0)

    def enough(ascent: Ascent) -> bool:
        recent = ascent.objective[-6:]
        stalled = (
            len(recent) == 6 and recent[-1] - recent[0] < goal.shortfall(ascent.rate).sum() / 200
        )
        return stalled or _meets(ascent, floor)

    ascent = maximise(problem, goal, start, solver, enough)
    return replace(ascent, converged=ascent.converged or enough(ascent))


def _meets(ascent: Ascent, floor: Floats) -> bool:
    return bool((ascent.rate >= floor - FLOOR_SLACK).all())


def _reachable_alone(problem: Problem, floor: Floats) -> bool:
    """Whether each user would reach its floor without any interference."""
    for user, gain in enumerate(np.split(problem.gain, problem.first_pair[1:-1])):
        nats = np.log1p(gain * waterfill(gain, problem.budget[user])).sum()
        if nats * problem.rate_per_nat[user] < floor[user] - FLOOR_SLACK:
            return False
    return True
