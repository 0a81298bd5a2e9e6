"""The scheme `bwp`: one contiguous part of the band a numerology, no overlap and no SIC.

It searches the parts' order and borders, each judged by a relaxation within them. There is no rule
for guards: a unit near a border falls silent where its leakage costs more than it carries.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.result import Allocation
from mnnoma.allocation.search.contest import (
    Contest,
    finish,
    hopeless,
    optimising,
    rankings,
    search_goals,
)
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.allocation.search.rounding import exchange, thin_out
from mnnoma.model.arrays import Ints, Mask

_STRIDES = ((1 / 8, 3), (1 / 16, 2), (1 / 32, 2))  # share of the band, and the layouts that go on
_STEPS = (15, 20)  # that judge a layout, with faded units dropped after each
_MOST_FINISHED, _UNITS_FINISHED = 6, 35_000  # layouts, and units over all of them
_EXCHANGES = 30


class Parts(NamedTuple):
    numerologies: tuple[int, ...]  # from the band's low edge up; one without a part is left out
    ends: tuple[int, ...]  # in base subcarriers from that edge


@optimising
def bwp(link: Link, solver: SolverType) -> Allocation:
    link = link.replace(users_per_subcarrier=1, load_rule="overlap")
    silence = Allocation(np.zeros(len(link.usable)), None)
    return search_goals(Contest(link, [silence]), partial(_search, solver))


def _search(solver: SolverType, goal: Goal, contest: Contest) -> None:
    """Move borders while that pays, in ever shorter strides, and finish the best layouts."""
    link, promises = contest.link, dict[Parts, tuple[int, float]]()
    used, widest = link.units.band.used, int(link.units.width[-1])
    to_seat = _users_by_numerology(link)

    def promise(parts: Parts) -> tuple[int, float]:
        if (distinct := _without_empty(parts)) not in promises:
            served, value = _relaxed(link, goal, distinct).promise()
            # In a relaxation users may share a block, but in the end each needs its own.
            seats = np.minimum(_spots_within(link, distinct), to_seat).sum()
            promises[distinct] = min(served, int(seats)), value
        return promises[distinct]

    racing, count = list(_in_proportion(link)), len(link.units.grid.sizes)
    for share, going_on in _STRIDES:
        stride = widest * max(round(share * used / widest), 1)
        for place, parts in enumerate(racing):
            while (best := max([parts, *_moved(parts, stride)], key=promise)) != parts:
                parts = best
            racing[place] = parts
        racing = sorted(racing, key=promise, reverse=True)[:going_on]
    for numerology in range(count):  # alone, it has no leakage from the others
        promise(Parts((numerology,), (used,)))

    finished = min(max(_UNITS_FINISHED // len(link.usable), 1), _MOST_FINISHED)
    finalists = []
    for parts in sorted(promises, key=promise, reverse=True)[:finished]:
        relaxation = _relaxed(link, goal, parts)
        relaxation.climb(30)
        thin_out(relaxation)
        finalists.append(exchange(relaxation, _EXCHANGES))
    for relaxation in sorted(finalists, key=Relaxation.promise, reverse=True)[:3]:
        if not hopeless(relaxation):
            contest.enter(finish(relaxation, solver))


def _in_proportion(link: Link) -> Iterator[Parts]:
    """Each order of the numerologies, with widths in proportion to their users' weights.

    If that leaves users without a block, also with the widths that give each one.
    """
    units, numerology = link.units, link.layout.numerology
    used, widest = units.band.used, units.width[-1]
    weights = np.bincount(numerology, link.weights + 1e-9)
    shares = weights / weights.sum()
    needed = _users_by_numerology(link) * units.width[units.first_spot[:-1]]
    choices = [shares * used]
    if (choices[0] < needed).any():
        choices.append(needed + shares * max(used - needed.sum(), 0))
    for widths, ranking in product(choices, rankings(len(shares))):
        borders = np.cumsum(widths[ranking])[:-1]
        ends = np.minimum(widest * np.round(borders / widest), used).astype(int)
        yield Parts(tuple(ranking.tolist()), (*ends.tolist(), used))


def _users_by_numerology(link: Link) -> Ints:
    return np.bincount(link.layout.numerology, link.weights > 0).astype(int)


def _moved(parts: Parts, stride: int) -> Iterator[Parts]:
    """The layouts in which one border is a stride away."""
    *borders, used = parts.ends
    for place, border in enumerate(borders):
        for moved in (max(border - stride, 0), min(border + stride, used)):
            yield parts._replace(
                ends=(*sorted([*borders[:place], moved, *borders[place + 1 :]]), used)
            )


def _without_empty(parts: Parts) -> Parts:
    kept = np.flatnonzero(np.diff(parts.ends, prepend=0))
    return Parts(*(tuple(values[place] for place in kept) for values in parts))


def _inside(link: Link, parts: Parts) -> Mask:
    """Whether each spot lies within its numerology's part."""
    units = link.units
    low, high = np.zeros((2, len(units.grid.sizes)), dtype=int)
    low[list(parts.numerologies)] = 0, *parts.ends[:-1]
    high[list(parts.numerologies)] = parts.ends
    start, spots = units.start, np.diff(units.first_spot)
    if units.size == 1:  # a subcarrier counts around its centre: shift, so that the parts tile
        start = start - units.width // 2 + units.width[-1] // 2
    end = np.minimum(start + units.width, units.band.used)
    return (low.repeat(spots) < end) & (low.repeat(spots) <= start) & (end <= high.repeat(spots))


def _spots_within(link: Link, parts: Parts) -> Ints:
    return np.add.reduceat(_inside(link, parts).astype(int), link.units.first_spot[:-1])


def _relaxed(link: Link, goal: Goal, parts: Parts) -> Relaxation:
    relaxation = Relaxation(link, None, goal, _inside(link, parts)[link.units.spot])
    for steps in _STEPS:
        relaxation.climb(steps)
        relaxation.drop_faded()
    return relaxation
