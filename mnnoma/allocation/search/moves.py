"""What each change to a relaxation's units would cost or gain."""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.mmse_offers import make_mmse_offers
from mnnoma.allocation.kernels.offers import Offers, make_offers
from mnnoma.allocation.kernels.removals import Assignment, Groups, State, removal_losses
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.model.arrays import Floats, Ints, Mask


class Move(NamedTuple):
    """Power for a silent unit, in the place of its rivals."""

    unit: int
    power: float
    pays: bool  # whether it is expected to gain, or serves a user who has no rate
    rivals: list[int]  # filled up with -1


def best_moves(relaxation: Relaxation, doubtful: int) -> list[Move]:
    """The moves that pay and a few `doubtful` ones, best first. A user with no rate comes first."""
    relaxation.look_around()
    link, listed = relaxation.link, relaxation.listed.units
    if not listed.size:
        return []
    state = state_of(relaxation)
    counted, loss = state.assignment.counted, losses(relaxation, state, None)
    most_rivals = counted.max() // counted.min() + 2
    gain, power, rivals = offers = Offers(
        np.full(len(listed), -np.inf),
        np.zeros(len(listed)),
        np.full((len(listed), most_rivals), -1),
    )
    load, spot = link.units.load(relaxation.power), link.units.spot[listed]
    if relaxation.direction is None:
        make_offers(state, loss, load, link.limit, offers)
    else:
        by_spot = _grouped(relaxation, spot, len(link.units.start))
        make_mmse_offers(state, relaxation.direction, by_spot, spot, loss, load, link.limit, offers)
    urgent = unserved(relaxation)[state.assignment.user]
    pays, possible = (gain > 0) | urgent, np.flatnonzero(power)
    possible = possible[np.lexsort((-gain[possible], ~urgent[possible]))]
    best = possible[: np.count_nonzero(pays[possible]) + doubtful]
    rival_units = np.where(rivals[best] < 0, -1, listed[rivals[best]])
    columns = (values.tolist() for values in (listed[best], power[best], pays[best], rival_units))
    return list(map(Move, *columns))


def losses(relaxation: Relaxation, state: State, asked: Ints | None) -> Floats:
    """What it costs to silence each listed unit that is `asked` for, by default all with power."""
    asked = np.flatnonzero(state.assignment.power) if asked is None else asked
    by_tile = _grouped(relaxation, state.sketch.tile[state.listed.units], state.sketch.tiles)
    return removal_losses(state, relaxation.direction, by_tile, _curved(relaxation), asked)


def state_of(relaxation: Relaxation) -> State:
    units, listed = relaxation.link.units, relaxation.listed.units
    user, spot = units.user[listed], units.spot[listed]
    assignment = Assignment(
        relaxation.power[listed],
        user,
        np.argsort(relaxation.receiver.order)[user],
        units.first_counted[spot],
        units.counted[spot],
    )
    r = relaxation
    return State(r.sketch, r.receiver, r.listed, r.users, r.survey, assignment)


def unserved(relaxation: Relaxation) -> Mask:
    """The users who need a rate, could have one and have none."""
    needy = (_curved(relaxation) > 0) & (relaxation.link.weights > 0)
    return needy & (relaxation.users.rate == 0)


def _curved(relaxation: Relaxation) -> Floats:
    """For each user, from 0 to 1, how much more its rate is worth as it nears zero."""
    goal = relaxation.goal
    guarded = goal.common | ((goal.min_rate > 0) & (goal.shortfall_weight > 1))
    return np.maximum(min(goal.alpha, 1.0), guarded)


def _grouped(relaxation: Relaxation, group: Ints, groups: int) -> Groups:
    """The pairs with power, by the `group` of each listed unit."""
    listed, direction = relaxation.listed, relaxation.direction
    size, sending = listed.size, np.flatnonzero(relaxation.power[listed.units])
    sending = sending[np.argsort(group[sending], kind="stable")]
    first = size * np.searchsorted(group[sending], np.arange(groups + 1))
    pair = (size * sending[:, None] + np.arange(size)).ravel()
    of_pairs = np.empty((0, 0), complex) if direction is None else direction[pair]
    return Groups(first, pair, np.repeat(sending, size), of_pairs)
