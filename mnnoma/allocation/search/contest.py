"""What the optimising schemes share: which goals are searched, and which result wins."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import wraps
from itertools import permutations

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.names import FLOOR_TOLERANCE
from mnnoma.allocation.power.goal import Goal, merit
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.power.stage2 import control_power, reachable_alone
from mnnoma.allocation.result import Allocation
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.allocation.search.rounding import make_up_shortfall
from mnnoma.allocation.search.serving import serve_the_rest
from mnnoma.model.arrays import Floats, Ints

Scheme = Callable[[Link, SolverType], Allocation]

_NEGLIGIBLE = 1e-4  # relative: about as near as a solve under the cap comes to its optimum
_TOLERANCE = 2e-5  # of Stage 2, which starts near its end here
# The share of all minimum rates that an optimistic estimate may lack and still be followed up. The
# estimates are good to 2%, and a higher value costs time where the minimum rates are out of reach.
HOPELESS = 0.03


class Contest:
    """Keeps the first allocation with the highest merit."""

    def __init__(self, link: Link, entries: Iterable[Allocation]) -> None:
        self.link, self._merit = link, (False, -1, -np.inf)
        for entry in entries:
            self.enter(entry)

    @property
    def min_rates_met(self) -> bool:
        return self._merit[0]

    def enter(self, entry: Allocation) -> None:
        rate = self.link.rates(entry.power, entry.order, entry.airtime)
        if (found := merit(self.link, rate)) > self._merit:
            self.best, self._merit = entry, found


def optimising(scheme: Scheme) -> Scheme:
    """Keeps a scheme's result for the others, and has it compete with its own without the cap."""

    def best(link: Link, solver: SolverType) -> Allocation:
        if link.cap == np.inf:
            return scheme(link, solver)
        free = kept(uncapped := link.variant(cap=np.inf), solver)
        with_cap, without = (
            each.rates(free.power, free.order, free.airtime) for each in (link, uncapped)
        )
        if _barely_capped(link, with_cap, without):
            return free
        contest = Contest(link, [scheme(link, solver)])
        if free.airtime is None:  # Stage 2 knows no turns, and has run within each already
            contest.enter(control_power(link, free.power, free.order, solver))
        contest.enter(replace(free, objective=np.empty(0)))
        return contest.best

    @wraps(scheme)
    def kept(link: Link, solver: SolverType) -> Allocation:
        return link.once((scheme, solver, link.alpha), lambda: best(link, solver))

    return kept


def _barely_capped(link: Link, with_cap: Floats, without: Floats) -> bool:
    """Whether the cap takes so little from the best uncapped rates that no search can gain."""
    (*ranks, value), (*free_ranks, bound) = merit(link, with_cap), merit(link, without)
    return ranks == free_ranks and bound - value <= _NEGLIGIBLE * abs(bound)


def search_goals(contest: Contest, search: Callable[[Goal, Contest], None]) -> Allocation:
    """Search under the minimum rates, and failing that under `on_infeasible`.

    Only a proven bound skips the first search. The sum capacity of one numerology is none.
    """
    link, goal = contest.link, Goal.of(contest.link)
    if reachable_alone(link, link.usable, FLOOR_TOLERANCE):
        search(goal, contest)
    if not contest.min_rates_met and link.on_infeasible != "skip":
        search(goal.fallback(link), contest)
    return contest.best


def hopeless(relaxation: Relaxation) -> bool:
    """Whether it is far from a hard minimum rate, although it does not keep the limit U yet."""
    goal = relaxation.goal
    lacking = (goal.min_rate - relaxation.users.rate) @ relaxation.users.weight
    return bool(goal.hard and lacking > HOPELESS * goal.min_rate @ relaxation.users.weight)


def finish(relaxation: Relaxation, solver: SolverType, contest: Contest) -> None:
    """Enter the units that the relaxation has found, and others if they miss a minimum rate."""
    contest.enter(_with_final_powers(relaxation, solver))
    if relaxation.goal.hard and not contest.min_rates_met:
        make_up_shortfall(relaxation)
        contest.enter(_with_final_powers(relaxation, solver))


def _with_final_powers(relaxation: Relaxation, solver: SolverType) -> Allocation:
    relaxation.climb(20)
    relaxation.drop_faded()
    link, power = relaxation.link, relaxation.within_budgets()
    if relaxation.goal.needs_everyone:
        power = serve_the_rest(link, power, relaxation.allowed)
    return control_power(link, power, relaxation.order, solver, _TOLERANCE)


def rankings(count: int) -> list[Ints]:
    """Orders of the numerologies: all for up to three, and otherwise six."""
    groups = np.arange(count)
    if count <= 3:
        return [np.array(ranking) for ranking in permutations(groups)]
    return [np.roll(way, shift) for way in (groups, groups[::-1]) for shift in range(3)]
