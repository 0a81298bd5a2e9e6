"""Successive convex approximation (Algorithm 2 of the paper), for any goal and either solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mnnoma.allocation.kernels.bound import problem_rates, run_ahead
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.problem import Problem
from mnnoma.model.arrays import Floats

TOLERANCE = 1e-6  # bit/s/Hz gained in a step
MOST_STEPS = 2_000

# Maximises the bound that is tight at the given powers. None says that it found no solution.
Subproblem = Callable[[Floats], Floats | None]
SolverType = Callable[[Problem, Goal], Subproblem]


@dataclass
class Ascent:
    """The best point so far, and the way there."""

    power: Floats
    rate: Floats
    objective: list[float]
    steps: int = 0
    converged: bool = False


def maximise(
    problem: Problem,
    goal: Goal,
    start: Floats,
    solver: SolverType,
    enough: Callable[[Ascent], bool] = lambda _: False,
    tolerance: float = TOLERANCE,
) -> Ascent:
    """Algorithm 2: tighten the bound and maximise it, until a step gains less than `tolerance`.

    While steps pay, the bound is tightened a little ahead of the current point (Nesterov's
    momentum). A step is taken only if the true objective does not fall, and only a step without
    momentum can end the loop.
    """
    solve = solver(problem, goal)
    rate = problem_rates(problem, start)
    best, previous, streak = Ascent(start, rate, [goal.value(rate)]), start, 0
    while best.steps < MOST_STEPS and not enough(best):
        best.steps += 1
        power = solve(run_ahead(problem, best.power, previous, streak))
        gain = -np.inf
        if power is not None:
            rate = problem_rates(problem, power)
            value = goal.value(rate)
            if (gain := value - best.objective[-1]) >= 0:
                previous, best.power, best.rate = best.power, power, rate
                best.objective.append(value)
        if not gain >= tolerance and not streak:
            # A true step from a tight bound cannot lose, so a loss is the solver's failure.
            best.converged = gain > -tolerance
            break
        streak = streak + 1 if gain >= tolerance else 0
    return best
