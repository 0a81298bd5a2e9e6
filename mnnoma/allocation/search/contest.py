"""What `joint` and `bwp` share: which goals are searched, and how a search ends."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.power.stage2 import control_power
from mnnoma.allocation.result import Allocation, Contest
from mnnoma.allocation.schemes.capacity import sum_capacity
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.model.arrays import Ints

Search = Callable[[Goal, Contest], None]

_TOLERANCE = 2e-5  # of Stage 2, which starts near its end here
_HOPELESS = 0.03  # the share of all floors that a relaxation lacks


def search_goals(contest: Contest, search: Search) -> Allocation:
    """Search under the floor, and failing that under `on_infeasible`."""
    link, goal = contest.link, Goal.of(contest.link)
    skips = link.settings.on_infeasible == "skip"
    if not link.floor.any() or link.floor.sum() <= sum_capacity(link.scenario):
        search(goal, contest)
    if not contest.floor_met and not skips:
        search(goal.fallback(link), contest)
    return contest.best


def hopeless(relaxation: Relaxation) -> bool:
    """Whether it is far from a hard floor, although it does not keep the limit U yet."""
    goal = relaxation.goal
    hard = goal.shortfall_weight == np.inf and not goal.common
    lacking = (goal.floor - relaxation.users.rate) @ relaxation.users.weight
    return bool(hard and lacking > _HOPELESS * goal.floor @ relaxation.users.weight)


def finish(relaxation: Relaxation, solver: SolverType) -> Allocation:
    """Stage 2 on the units that the relaxation has found."""
    relaxation.climb(20)
    relaxation.drop_faded()
    link, power = relaxation.link, relaxation.power
    power = power / np.maximum(link.units.sum_by_user(power) / link.budgets, 1)[link.units.user]
    return control_power(link, power, relaxation.order, solver, _TOLERANCE)


def rankings(count: int) -> list[Ints]:
    """Orders of the numerologies: all for up to three, and otherwise six."""
    groups = np.arange(count)
    if count <= 3:
        return [np.array(ranking) for ranking in permutations(groups)]
    return [np.roll(way, shift) for way in (groups, groups[::-1]) for shift in range(3)]
