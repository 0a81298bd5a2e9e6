"""The scheme `joint`: decoding order, units and powers, chosen together."""

from functools import partial
from itertools import permutations

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.result import Allocation, Contest
from mnnoma.allocation.search.contest import finish, hopeless, rankings, search_goals
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.allocation.search.rounding import exchange, thin_out
from mnnoma.model.arrays import Ints

_HEATS = ((15, 4), (15, 2), (20, 1))  # steps, and the orders that go on
_UNITS_FINISHED = 1200  # over all orders


def joint(link: Link, solver: SolverType, rivals: list[Allocation]) -> Allocation:
    """It never loses to one of `rivals`."""
    contest = Contest(link, rivals)
    return search_goals(contest, partial(_search, solver))


def _search(solver: SolverType, goal: Goal, contest: Contest) -> None:
    """Race the orders with every user everywhere, and bring the best within the limit U."""
    link = contest.link
    finished = max(1, _UNITS_FINISHED // len(link.usable))
    racing = [Relaxation(link, order, goal) for order in _orders(link)]
    for steps, going_on in _HEATS:
        for relaxation in racing:
            relaxation.climb(steps)
            relaxation.drop_faded()
        racing = sorted(racing, key=Relaxation.promise, reverse=True)[: max(going_on, finished)]
    if hopeless(racing[0]):
        return
    for relaxation in racing:
        thin_out(relaxation)
        relaxation = exchange(relaxation, 6)
        contest.enter(finish(relaxation, solver))


def _orders(link: Link) -> list[Ints]:
    """The decoding orders worth trying: all of them for a few users.

    Otherwise users of one numerology stay together, since they cancel one another exactly, and the
    neediest come last, where they hear least. For users near and far, need alone may be better.
    """
    if link.settings.sic_residual == 1:
        return [link.order]
    if link.users <= 3:
        return [np.array(order) for order in permutations(range(link.users))]
    units, numerology = link.units, link.layout.numerology
    snr = units.sum_by_user(link.gain.mean(axis=1)) / np.diff(units.first_unit) / link.noise
    need = (link.floor + 1e-9 * link.weights) / np.log1p(snr + 1e-100)
    orders = [np.lexsort((need, ranking[numerology])) for ranking in rankings(numerology.max() + 1)]
    orders += [np.argsort(need, kind="stable"), np.arange(link.users)]
    return [np.array(order) for order in dict.fromkeys(tuple(order) for order in orders)]
