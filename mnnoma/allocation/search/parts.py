"""Layouts of bandwidth parts: which numerology has which stretch of the band."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.search.contest import rankings
from mnnoma.allocation.units import Units
from mnnoma.model.arrays import Ints, Mask


class Parts(NamedTuple):
    numerologies: tuple[int, ...]  # from the band's low edge up; one without a part is left out
    ends: tuple[int, ...]  # in base subcarriers from that edge

    def holds(self, units: Units) -> Mask:
        """Whether each spot lies within its numerology's part."""
        numerologies, (*borders, _) = self.without_empty()
        start, end = _spans(units)
        bounds = np.zeros((2, len(units.grid.sizes)), dtype=int)
        bounds[:, list(numerologies)] = (0, *borders), (*borders, end.max())
        low, high = bounds.repeat(np.diff(units.first_spot), axis=1)
        held = (low <= start) & (end <= high)
        wraps_onto_first = units.band.base_size + start[held].min(initial=start.max())
        return held & (end <= wraps_onto_first)

    def room(self, link: Link) -> int:
        """How many users can have a unit within the limit U."""
        spots = np.add.reduceat(self.holds(link.units).astype(int), link.units.first_spot[:-1])
        return int(np.minimum(spots * link.limit, _users_by_numerology(link)).sum())

    def moved(self, stride: int) -> Iterator[Self]:
        """The layouts in which one border is a stride away."""
        *borders, used = self.ends
        for place, border in enumerate(borders):
            for moved in (max(border - stride, 0), min(border + stride, used)):
                others = borders[:place] + borders[place + 1 :]
                yield self._replace(ends=(*sorted([*others, moved]), used))

    def without_empty(self) -> Self:
        kept = np.flatnonzero(np.diff(self.ends, prepend=0))
        return type(self)(*(tuple(values[place] for place in kept) for values in self))


def first_layouts(link: Link) -> Iterator[Parts]:
    """Each order of the numerologies, with widths in proportion to their users' weights.

    If that leaves users without a spot, also with just the widths that give each one.
    """
    used, widest = link.units.band.used, link.units.width[-1]
    shares = np.bincount(link.layout.numerology, link.weights + 1e-9)
    for order in _orders(link):
        borders = np.cumsum(shares[order])[:-1] / shares[order].sum() * used
        ends = np.minimum(widest * np.round(borders / widest), used).astype(int)
        yield (parts := Parts(tuple(order.tolist()), (*ends.tolist(), used)))
        if parts.room(link) < np.count_nonzero(link.weights):
            yield _just_enough(link, parts.numerologies)


def all_layouts(link: Link) -> list[Parts]:
    """Every layout that is not contained in another. Their number grows fast with the spots."""
    units, (_, end) = link.units, _spans(link.units)
    ends_of = [[0, *own.tolist()] for own in np.split(end, units.first_spot[1:-1])]
    by_spots = {}
    for order in _orders(link):
        for borders in product(*(ends_of[numerology] for numerology in order[:-1])):
            if list(borders) == sorted(borders):
                parts = Parts(tuple(order.tolist()), (*borders, int(end.max())))
                by_spots[frozenset(np.flatnonzero(parts.holds(units)).tolist())] = parts
    return [parts for spots, parts in by_spots.items() if not any(spots < s for s in by_spots)]


def numerologies_in_use(link: Link) -> Ints:
    """Those with a user who can have a rate, or else the first."""
    return np.flatnonzero(_users_by_numerology(link)) if link.weights.any() else np.zeros(1, int)


def _orders(link: Link) -> list[Ints]:
    in_use = numerologies_in_use(link)
    return [in_use[ranking] for ranking in rankings(len(in_use))]


def _just_enough(link: Link, numerologies: tuple[int, ...]) -> Parts:
    units, users, ends = link.units, _users_by_numerology(link), [0]
    start, end = _spans(units)
    for numerology in numerologies[:-1]:
        own = slice(*units.first_spot[numerology : numerology + 2])
        taken = np.sort(end[own][start[own] >= ends[-1]])[: -(-users[numerology] // link.limit)]
        ends.append(min(int(taken.max(initial=ends[-1])), units.band.used))
    return Parts(numerologies, (*ends[1:], units.band.used))


def _spans(units: Units) -> tuple[Ints, Ints]:
    """Where each spot starts and ends, for the parts' borders."""
    start = units.start
    if units.size == 1:  # a subcarrier counts around its centre: shift, so that the parts tile
        start = start - units.width // 2 + units.width[-1] // 2
    return start, start + units.width


def _users_by_numerology(link: Link) -> Ints:
    return np.bincount(link.layout.numerology, link.weights > 0).astype(int)
