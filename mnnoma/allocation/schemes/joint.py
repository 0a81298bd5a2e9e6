"""The scheme `joint`: decoding order, units and powers, chosen together."""

from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.result import Allocation
from mnnoma.allocation.schemes.bwp import bwp
from mnnoma.allocation.schemes.two_stage import two_stage
from mnnoma.allocation.search.contest import (
    Contest,
    finish,
    hopeless,
    optimising,
    rankings,
    search_goals,
)
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.allocation.search.rounding import exchange, thin, thin_out
from mnnoma.model.arrays import Ints

# The steps of each pruning round, and the orders that go on. Without minimum rates, the leaders for
# a fair rate show early. Keeping more orders costs time in proportion.
_PRUNING = ((10, 8), (10, 5), (15, 3))
_FAIR_PRUNING = ((10, 4), (10, 3), (15, 2))
_THINNING = (3, 2, 2, 1)  # the orders that go on after each round towards the limit U
_EXCHANGES = 6  # rounds; later ones gain little where users may overlap
_UNITS_FINISHED = 700  # over all orders: a small system can afford to finish several
_FEW_UNITS = 100  # up to which single units matter so much that bandwidth parts may win
_MANY_UNITS = 1_000


@optimising
def joint(link: Link, solver: SolverType) -> Allocation:
    """The best of its own search, of `two_stage`, and of bandwidth parts where they may win."""
    search = partial(_search, solver)
    if link.antennas > 1 and len(link.usable) > _MANY_UNITS:
        # Here `two_stage` ends several percent behind, and takes longer than the search.
        contest = Contest(link, [Allocation(np.zeros(len(link.usable)), link.order)])
        search_goals(contest, search)
        if not contest.min_rates_met:
            contest.enter(two_stage(link, solver))
        return contest.best
    return search_goals(Contest(link, [two_stage(link, solver)]), search)


def _search(solver: SolverType, goal: Goal, contest: Contest) -> None:
    link = contest.link
    finalists = _race(link, goal)
    if link.settings.sic_residual or link.limit <= link.antennas or len(link.usable) <= _FEW_UNITS:
        # Where SIC helps little, keeping apart pays, and an even start does not lead there.
        parts, order = bwp(link, solver), finalists[0].order
        contest.enter(replace(parts, order=order))
        finalists.append(Relaxation(link, order, goal, start=parts.power))
        finalists[-1].climb(30)
    for relaxation in finalists:
        if not hopeless(relaxation):
            thin_out(relaxation)
            finish(exchange(relaxation, _EXCHANGES), solver, contest)


def _race(link: Link, goal: Goal) -> list[Relaxation]:
    """Relax each order, and go on with ever fewer of them towards the limit U."""
    finished = max(1, _UNITS_FINISHED // len(link.usable))
    racing = [Relaxation(link, order, goal) for order in _orders(link)]

    def leaders(count: int) -> list[Relaxation]:
        return sorted(racing, key=Relaxation.score, reverse=True)[: max(count, finished)]

    for steps, going_on in (
        _FAIR_PRUNING if goal.alpha >= 1 and not goal.min_rate.any() else _PRUNING
    ):
        for relaxation in racing:
            # With few units left, steps are cheap, and at a low SNR more are needed.
            thrift = 0.4 * len(link.usable) / max(int(np.count_nonzero(relaxation.power)), 1)
            relaxation.climb(int(steps * min(max(thrift, 1), 3)))
            relaxation.drop_faded()
        racing = leaders(going_on)
    for going_on in () if hopeless(racing[0]) else _THINNING:
        for relaxation in racing:
            if not thin(relaxation):
                relaxation.climb(10)
        racing = leaders(going_on)
    return racing


def _orders(link: Link) -> list[Ints]:
    """The decoding orders worth trying: all of them for a few users.

    Otherwise users of one numerology stay together, since they cancel one another exactly, and the
    neediest come last, where they suffer the least interference. For users near and far, need
    alone may be better. Within a numerology, fast users may come last: there they need little
    power, and so cause little ICI. Those who cause most ISI may come first, where SIC cancels it.
    """
    if link.settings.sic_residual == 1:
        return [link.order]
    if link.users <= 3:
        return [np.array(order) for order in permutations(range(link.users))]
    units, numerology, doppler = link.units, link.layout.numerology, link.scenario.doppler_hz
    gain = units.mean_by_user(link.gain.mean(axis=1))
    need = (link.min_rate + 1e-9 * link.weights) / np.log1p(gain / link.noise + 1e-100)
    groups = [ranking[numerology] for ranking in rankings(numerology.max() + 1)]
    orders = [np.lexsort((need, group)) for group in groups]
    orders += [np.argsort(need, kind="stable"), np.arange(link.users)]
    orders += [np.lexsort((need, doppler, group)) for group in groups]
    orders += [np.lexsort((need, key)) for key in (doppler, link.weights)]
    if link.settings.isi and len(groups) == 1:
        kept = gain / (
            np.linalg.norm(link.scenario.taps.reshape(link.users, -1), axis=1) ** 2 + 1e-300
        )
        orders += [np.lexsort((need, kept > np.median(kept), doppler))]
    return [np.array(order) for order in dict.fromkeys(tuple(order) for order in orders)]
