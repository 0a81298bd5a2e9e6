"""The scheme `bwp`: one contiguous part of the band a numerology, no overlap and no SIC.

It searches the parts' order and borders, each layout judged by a relaxation within it, and takes
the best layouts through the later steps of `joint`. There is no rule for guard bands: a unit near a
border fades where its INI costs more than it carries. With M antennas it is multi-user MIMO: up
to M users of a numerology overlap, within the limit U, and MMSE combining separates them.
"""

from functools import partial
from heapq import nlargest

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.result import Allocation
from mnnoma.allocation.search.contest import Contest, finish, hopeless, optimising, search_goals
from mnnoma.allocation.search.parts import Parts, all_layouts, first_layouts, numerologies_in_use
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.allocation.search.rounding import exchange, thin_out

# A border's stride as a share of the band, and the layouts that go on. Finer strides than the last
# change the objective by less than the relaxation can tell.
_STRIDES = ((1 / 8, 3), (1 / 16, 2), (1 / 32, 2), (1 / 32, 2))
_FEW_SPOTS = 16  # up to which all layouts, a few dozen, are tried: strides miss the best by 5%
_STEPS = (15, 20)  # that judge a layout, with faded units dropped after each
# The layouts that are finished, and their units in all, which bounds the time in large systems.
_MOST_FINISHED, _UNITS_FINISHED = 6, 35_000
_EXCHANGES = 30  # rounds; the search mostly stops sooner, for want of moves that gain


@optimising
def bwp(link: Link, solver: SolverType) -> Allocation:
    link = link.variant(limit=min(link.antennas, link.limit), units=link.units_under("overlap"))
    silence = Allocation(np.zeros(len(link.usable)), None)
    return search_goals(Contest(link, [silence]), partial(_search, solver))


def _search(solver: SolverType, goal: Goal, contest: Contest) -> None:
    """Finish the most promising layouts."""
    link = contest.link
    finished = min(max(_UNITS_FINISHED // len(link.usable), 1), _MOST_FINISHED)
    layouts = _ranked_layouts(link, goal)[:finished]
    finalists = [_assigned(link, goal, parts) for parts in layouts]
    entered = _MOST_FINISHED if len(link.units.width) <= _FEW_SPOTS else 2
    # The first has room for the most users, even if one of them has faded for now.
    for relaxation in [finalists[0], *nlargest(entered, finalists[1:], key=Relaxation.score)]:
        if not hopeless(relaxation):
            finish(relaxation, solver, contest)
    if goal.common or (goal.hard and not contest.min_rates_met):
        # Rates follow whole units here, so weights that chase a target rate overshoot it.
        for parts in layouts[:2]:
            balanced = _assigned(link, goal.balancing(), parts)
            relaxation = Relaxation(link, None, goal, balanced.allowed, balanced.power)
            relaxation.look_around()
            if not hopeless(relaxation):
                finish(relaxation, solver, contest)


def _ranked_layouts(link: Link, goal: Goal) -> list[Parts]:
    """Move borders while that pays, in ever shorter strides. Returns all tried, best first."""
    scores: dict[Parts, tuple[int, int, float]] = {}

    def score(parts: Parts) -> tuple[int, int, float]:
        if (distinct := parts.without_empty()) not in scores:
            served, value = _relaxed(link, goal, distinct).score()
            # In a relaxation any number of users may share a block, but not in the end.
            room = distinct.room(link) if goal.needs_everyone else 0
            scores[distinct] = room, min(served, room), value
        return scores[distinct]

    if len(link.units.width) <= _FEW_SPOTS:
        return sorted(all_layouts(link), key=score, reverse=True)
    used, widths = link.units.band.used, np.unique(link.units.width).tolist()
    racing = list(first_layouts(link))
    # In the last rounds, a border between narrower numerologies moves by their units.
    grains = (widths[-1], widths[-1], min(widths[-2:]), widths[0])
    for (share, going_on), grain in zip(_STRIDES, grains, strict=True):
        stride = grain * max(round(share * used / grain), 1)
        for place, parts in enumerate(racing):
            while (best := max([parts, *parts.moved(stride)], key=score)) != parts:
                parts = best
            racing[place] = parts
        racing = sorted(racing, key=score, reverse=True)[:going_on]
    for numerology in numerologies_in_use(link).tolist():  # alone, it suffers no INI
        score(Parts((numerology,), (used,)))
    return sorted(scores, key=score, reverse=True)


def _assigned(link: Link, goal: Goal, parts: Parts) -> Relaxation:
    """A layout with its units given to users, within the limit U."""
    relaxation = _relaxed(link, goal, parts)
    relaxation.climb(30)
    thin_out(relaxation)
    return exchange(relaxation, _EXCHANGES)


def _relaxed(link: Link, goal: Goal, parts: Parts) -> Relaxation:
    relaxation = Relaxation(link, None, goal, parts.holds(link.units)[link.units.spot])
    for steps in _STEPS:
        relaxation.climb(steps)
        relaxation.drop_faded()
    return relaxation
