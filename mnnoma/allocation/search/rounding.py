"""From a relaxation to units within the limit U: thin them out, then exchange them."""

import numpy as np

from mnnoma.allocation.kernels.moves import Seats, first_to_go, offers, removal_losses
from mnnoma.allocation.kernels.relaxation import Survey, Users
from mnnoma.allocation.kernels.sketch import Listed, Receiver, Sketch
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.model.arrays import Floats, Ints, Mask

_STEPS_A_ROUND = 15
_SHARE_DROPPED = 0.4  # of the excess load in a round; dropping all at once starves users
_SHARE_OF_A_USER = 0.7  # of its units in a round, at most
_FEWEST_DROPPED = 1 / 64  # a round, per base subcarrier
_SHARE_EXCHANGED = 0.2  # of a user's units in a round, at most: each move changes its prices
_MOST_REFUSALS = 4  # in a row
_BID, _BIDDING_ROUNDS = 0.1, 25  # in ln(weight): small enough not to outbid far, 12-fold in all
_NEAR_ENOUGH = 1e-4  # the share of a minimum rate that is left to Stage 2


def thin_out(relaxation: Relaxation) -> None:
    while thin(relaxation):
        pass


def thin(relaxation: Relaxation) -> bool:
    """Silence the cheapest share of the units on overloaded subcarriers, if there are any."""
    link, units, power = relaxation.link, relaxation.link.units, relaxation.power
    relaxation.drop_faded()
    load = units.load(power)
    excess = (load - link.limit).clip(0).sum()
    if not excess:
        return False
    listed, seats = relaxation.listed.units, _seats(relaxation)
    relieved = units.count_covered(load > link.limit)[listed] * (power[listed] > 0)
    crowded = np.flatnonzero(relieved)
    loss = _losses(relaxation, seats, crowded)[crowded] / relieved[crowded]
    spare = np.maximum(_SHARE_OF_A_USER * units.held(power), 1).astype(np.int64)
    wanted = max(_SHARE_DROPPED * excess, _FEWEST_DROPPED * units.band.used)
    cheapest = crowded[np.argsort(loss)]
    power[listed[first_to_go(seats, cheapest, load - link.limit, spare, float(wanted))]] = 0
    relaxation.climb(_STEPS_A_ROUND)
    return True


def exchange(relaxation: Relaxation, rounds: int) -> Relaxation:
    """Give silent units power where there is room, or in the place of cheaper ones.

    A round's moves stay only if the promise rises. After a refusal, half as many are tried.
    Each user who has no rate adds to the `rounds`.
    """
    relaxation.climb(_STEPS_A_ROUND)
    refused = np.zeros(len(relaxation.power), dtype=bool)
    most, refusals, moves = len(refused), 0, None
    for _ in range(rounds + 3 * np.count_nonzero(_unserved(relaxation))):
        if moves is None:
            relaxation.drop_faded()
            promise, moves = relaxation.promise(), _moves(relaxation)
        trial = relaxation.copy()
        taken = _make(trial, [move for move in moves if not refused[move[0]]], most)
        if not taken:
            break
        trial.climb(_STEPS_A_ROUND)
        if trial.promise() > promise:
            relaxation, moves, refusals, most = trial, None, 0, 2 * most
            continue
        most = max(len(taken) // 2, 1)
        if len(taken) == 1:
            refused[taken], refusals = True, refusals + 1
            if refusals == _MOST_REFUSALS:
                break
    return relaxation


def make_up_shortfall(relaxation: Relaxation) -> None:
    """Raise the weights of users under their minimum rate, until they win the units they lack.

    Where users do not overlap, power cannot make up a shortfall, and the weights rise too slowly by
    themselves for `exchange` to find a move that pays.
    """
    units, floor = relaxation.link.units, relaxation.goal.floor
    for _ in range(_BIDDING_ROUNDS):
        lack = 1 - relaxation.users.rate / np.maximum(floor, 1e-100)
        if not (lacking := (floor > 0) & (lack > _NEAR_ENOUGH)).any():
            return
        relaxation.users.boost[lacking] += _BID
        relaxation.climb(_STEPS_A_ROUND)
        relaxation.drop_faded()
        moves = [move for move in _moves(relaxation) if move[2] and lacking[units.user[move[0]]]]
        wanted = np.ceil(lack * (units.held(relaxation.power) + 1))[lacking].sum()
        _make(relaxation, moves, int(wanted))
        relaxation.climb(_STEPS_A_ROUND)


State = tuple[Sketch, Receiver, Listed, Users, Seats, Survey, Floats]
Move = tuple[int, float, bool, list[int]]  # unit, power, whether it promises a gain, rivals


def _moves(relaxation: Relaxation) -> list[Move]:
    """The best moves, best first. Seating a user who has no rate comes before all others."""
    link = relaxation.link
    relaxation.look_around()
    seats, listed = _seats(relaxation), relaxation.listed.units
    if not listed.size:
        return []
    gain, power, rivals = offers(
        *_state(relaxation, seats),
        _losses(relaxation, seats, np.flatnonzero(relaxation.power[listed])),
        link.units.band.base_size,
        link.limit,
    )
    unserved = _unserved(relaxation)[seats.user]
    possible = np.flatnonzero(power)
    possible = possible[np.lexsort((-gain[possible], ~unserved[possible]))]
    best = possible[: np.count_nonzero(((gain > 0) | unserved)[possible]) + 2 * _MOST_REFUSALS]
    named = np.where(rivals[best] < 0, -1, listed[rivals[best]])
    return list(
        zip(
            listed[best].tolist(),
            power[best].tolist(),
            ((gain > 0) | unserved)[best].tolist(),
            named.tolist(),
            strict=True,
        )
    )


def _make(relaxation: Relaxation, moves: list[Move], most: int) -> list[int]:
    """Make up to `most` moves that touch different subcarriers, and return their units."""
    units = relaxation.link.units
    gains = np.maximum(_SHARE_EXCHANGED * units.held(relaxation.power), 1).astype(int).tolist()
    losses = gains.copy()
    touched: set[int] = set()
    taken: list[int] = []
    for unit, power, pays, padded in moves:
        if taken and (not pays or len(taken) == most):
            break
        bases, user = units.covered[units.spot[unit]], units.user[unit]
        if gains[user] <= 0 or not touched.isdisjoint(bases):
            continue
        rivals = [rival for rival in padded if rival >= 0]
        if any(losses[units.user[rival]] <= 0 for rival in rivals):
            continue
        for rival in rivals:
            relaxation.power[rival] = 0
            losses[units.user[rival]] -= 1
            touched.update(units.covered[units.spot[rival]])
        relaxation.set_power(unit, power)
        gains[user] -= 1
        touched.update(bases)
        taken.append(unit)
    return taken


def _seats(relaxation: Relaxation) -> Seats:
    units, listed = relaxation.link.units, relaxation.listed.units
    user, spot = units.user[listed], units.spot[listed]
    position = np.argsort(relaxation.receiver.order)[user]
    return Seats(user, position, units.first_counted[spot], units.counted[spot])


def _state(relaxation: Relaxation, seats: Seats) -> State:
    r = relaxation
    return r.sketch, r.receiver, r.listed, r.users, seats, r.survey, r.power[r.listed.units]


def _curved(relaxation: Relaxation) -> Floats:
    """For each user, from 0 to 1, how much more its rate is worth as it nears zero."""
    goal = relaxation.goal
    guarded = goal.common | ((goal.floor > 0) & (goal.shortfall_weight > 1))
    return np.maximum(min(goal.alpha, 1.0), guarded)


def _unserved(relaxation: Relaxation) -> Mask:
    """The users who need a rate, could have one and have none."""
    needy = (_curved(relaxation) > 0) & (relaxation.link.weights > 0)
    return needy & (relaxation.users.rate == 0)


def _losses(relaxation: Relaxation, seats: Seats, asked: Ints) -> Floats:
    listed = relaxation.listed.units
    sending: Ints = np.flatnonzero(relaxation.power[listed])
    by_tile = sending[np.argsort(relaxation.sketch.tile[listed[sending]], kind="stable")]
    return removal_losses(*_state(relaxation, seats), _curved(relaxation), by_tile, asked)
