"""The scheme `joint`: decoding order, subcarriers and powers, chosen together."""

from itertools import permutations

import numpy as np

from mnnoma.allocation.power.problem import Goal
from mnnoma.allocation.power.relaxation import Relaxation
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.power.stage2 import control_power, fallback_goal
from mnnoma.allocation.result import Allocation, meets_floor, rates_of
from mnnoma.allocation.schemes.capacity import sum_capacity
from mnnoma.model.arrays import Ints
from mnnoma.model.scenario import Scenario

_FIRST_STEPS, _STEPS_A_ROUND, _LAST_STEPS = 50, 12, 25
_PAIRS_FINISHED = 12_000  # over all orders: two orders at the paper's size, more for small systems


def allocate_jointly(scenario: Scenario, baseline: Allocation, solver: SolverType) -> Allocation:
    """Search under the floor, and failing that under `on_infeasible`. Never lose to `baseline`."""
    fallback = fallback_goal(scenario, scenario.floor)

    def merit(allocation: Allocation) -> tuple[bool, float]:
        rate = rates_of(scenario, allocation)
        met = meets_floor(scenario, rate)
        return met, float(rate.sum()) if met else fallback.value(rate)

    found = [baseline]
    if scenario.floor.sum() <= sum_capacity(scenario):
        found += _search(scenario, Goal(scenario.floor), solver)
    if not merit(max(found, key=merit))[0] and scenario.settings.on_infeasible != "skip":
        found += _search(scenario, fallback, solver)
    return max(found, key=merit)


def _search(scenario: Scenario, goal: Goal, solver: SolverType) -> list[Allocation]:
    """Try several orders with every user everywhere, and bring the best within the limit U."""
    tried = [Relaxation(scenario, order, goal) for order in _orders(scenario)]
    for relaxation in tried:
        relaxation.climb(_FIRST_STEPS)
    tried.sort(key=Relaxation.promise, reverse=True)

    found = []
    for relaxation in tried[: max(2, _PAIRS_FINISHED // scenario.fft_sizes.sum())]:
        while relaxation.drop_weakest():
            relaxation.climb(_STEPS_A_ROUND)
        for _ in range(2):
            relaxation.fill_vacancies()
            relaxation.climb(_LAST_STEPS)
        relaxation.drop_faded()
        found.append(control_power(scenario, relaxation.power, relaxation.order, solver))
    return found


def _orders(scenario: Scenario) -> list[Ints]:
    """The decoding orders worth trying: all of them for a few users.

    Otherwise users of one numerology stay together, since they cancel one another exactly, and the
    neediest come last, where they hear least. For users near and far, need alone may be better.
    """
    if scenario.users <= 3:
        return [np.array(order) for order in permutations(range(scenario.users))]
    grid = scenario._grid
    snr = grid.sum_by_user(scenario._coupling.gain) / scenario.fft_sizes / scenario.noise
    need = (scenario.floor + 1e-9) / np.log1p(snr + 1e-100)
    groups = np.arange(len(grid.sizes))
    if len(groups) <= 3:
        rankings = [np.array(ranking) for ranking in permutations(groups)]
    else:
        rankings = [np.roll(way, shift) for way in (groups, groups[::-1]) for shift in range(3)]
    orders = [np.lexsort((need, ranking[grid.numerology])) for ranking in rankings]
    orders += [np.argsort(need, kind="stable"), np.arange(scenario.users)]
    return [np.array(order) for order in dict.fromkeys(tuple(order) for order in orders)]
