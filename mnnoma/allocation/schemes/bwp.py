"""The scheme `bwp`: one contiguous part of the band a numerology, no overlap and no SIC."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.result import Allocation, Contest
from mnnoma.allocation.search.contest import finish, hopeless, rankings, search_goals
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.allocation.search.rounding import exchange, thin_out

_SCHEDULE = ((8, 3), (16, 2), (32, 2))
_FINISHED = 3


class Parts(NamedTuple):
    numerologies: tuple[int, ...]  # from the band's low edge up
    borders: tuple[int, ...]  # between them, in base subcarriers from that edge


def bwp(link: Link, solver: SolverType) -> Allocation:
    link = link.replace(users_per_subcarrier=1, load_rule="overlap")
    silence = Allocation(np.zeros(len(link.usable)), None)
    return search_goals(Contest(link, [silence]), partial(_search, solver))


def _search(solver: SolverType, goal: Goal, contest: Contest) -> None:
    link, used = contest.link, contest.link.units.band.used
    tried: dict[Parts, Relaxation] = {}
    scores: dict[Parts, tuple[int, float]] = {}

    def promise(parts: Parts) -> tuple[int, float]:
        if parts not in scores:
            tried[parts] = _relaxed(link, goal, parts)
            scores[parts] = tried[parts].promise()
        return scores[parts]

    shares = np.bincount(link.layout.numerology, link.weights + 1e-9)
    finest = int(link.units.width[-1])
    racing = []
    for ranking in rankings(len(shares)):
        borders = np.cumsum(shares[ranking])[:-1] / shares.sum() * used
        racing.append(
            Parts(
                tuple(ranking.tolist()),
                tuple((finest * np.round(borders / finest)).astype(int).tolist()),
            )
        )
    for step, going_on in _SCHEDULE:
        step = finest * max(round(used / step / finest), 1)
        for place, parts in enumerate(racing):
            while promise(
                best := max(_moved(parts, step, used), key=promise, default=parts)
            ) > promise(parts):
                parts = best
            racing[place] = parts
        racing = sorted(racing, key=promise, reverse=True)[:going_on]
    for parts in sorted(scores, key=promise, reverse=True)[:_FINISHED]:
        relaxation = tried[parts]
        if hopeless(relaxation):
            return
        relaxation.climb(30)
        thin_out(relaxation)
        relaxation = exchange(relaxation, 40)
        contest.enter(finish(relaxation, solver))


def _moved(parts: Parts, step: int, used: int) -> list[Parts]:
    found = []
    for place in range(len(parts.borders)):
        for sign in (-1, 1):
            borders = list(parts.borders)
            borders[place] = min(max(borders[place] + sign * step, 0), used)
            found.append(parts._replace(borders=tuple(sorted(borders))))
    return found


def _relaxed(link: Link, goal: Goal, parts: Parts) -> Relaxation:
    units = link.units
    edges = np.array([0, *parts.borders, units.band.used])
    place = np.argsort(parts.numerologies)[link.layout.numerology[units.user]]
    start, end = units.start[units.spot], (units.start + units.width)[units.spot]
    relaxation = Relaxation(link, None, goal, (edges[place] <= start) & (end <= edges[place + 1]))
    for steps in (15, 20):
        relaxation.climb(steps)
        relaxation.drop_faded()
    return relaxation
