"""From a relaxation to units within the limit U: thin them out, then exchange them."""

import numpy as np

from mnnoma.allocation.kernels.removals import first_to_go
from mnnoma.allocation.search.moves import Move, best_moves, losses, state_of, unserved
from mnnoma.allocation.search.relaxation import Relaxation

_STEPS_A_ROUND = 15  # after which the powers have taken up a round's changes
_SHARE_DROPPED = 0.4  # of the excess load in a round; dropping all at once starves users
_SHARE_OF_A_USER = 0.7  # of its units in a round, at most
_FEWEST_DROPPED = 1 / 64  # a round, per base subcarrier
_SHARE_EXCHANGED = 0.2  # of a user's units in a round, at most: each move changes its prices
_MOST_REFUSALS = 4  # in a row; the moves are sorted, so later ones seldom gain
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
    listed, state = relaxation.listed.units, state_of(relaxation)
    relieved = units.count_covered(load > link.limit)[listed] * (power[listed] > 0)
    crowded = np.flatnonzero(relieved)
    loss = losses(relaxation, state, crowded)[crowded] / relieved[crowded]
    spare = np.maximum(_SHARE_OF_A_USER * units.held(power), 1).astype(np.int64)
    wanted = max(_SHARE_DROPPED * excess, _FEWEST_DROPPED * units.band.used)
    cheapest = crowded[np.argsort(loss)]
    going = first_to_go(state.assignment, cheapest, load - link.limit, spare, float(wanted))
    power[listed[going]] = 0
    relaxation.climb(_STEPS_A_ROUND)
    return True


def exchange(relaxation: Relaxation, rounds: int) -> Relaxation:
    """Give silent units power where there is room, or in the place of cheaper ones.

    A round's moves stay only if the score rises. After a refusal, half as many are tried.
    Each user who has no rate adds to the `rounds`.
    """
    relaxation.climb(_STEPS_A_ROUND)
    refused = np.zeros(len(relaxation.power), dtype=bool)
    most, refusals, moves = len(refused), 0, None
    for _ in range(rounds + 3 * np.count_nonzero(unserved(relaxation))):
        if moves is None:
            relaxation.drop_faded()
            score, moves = relaxation.score(), best_moves(relaxation, 2 * _MOST_REFUSALS)
        trial = relaxation.copy()
        taken = _make(trial, [move for move in moves if not refused[move.unit]], most)
        if not taken:
            break
        trial.climb(_STEPS_A_ROUND)
        if trial.score() > score:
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
    units, min_rate = relaxation.link.units, relaxation.goal.min_rate
    for _ in range(_BIDDING_ROUNDS):
        lack = 1 - relaxation.users.rate / np.maximum(min_rate, 1e-100)
        if not (lacking := (min_rate > 0) & (lack > _NEAR_ENOUGH)).any():
            return
        relaxation.users.boost[lacking] += _BID
        relaxation.climb(_STEPS_A_ROUND)
        relaxation.drop_faded()
        moves = [
            move
            for move in best_moves(relaxation, 2 * _MOST_REFUSALS)
            if move.pays and lacking[units.user[move.unit]]
        ]
        wanted = np.ceil(lack * (units.held(relaxation.power) + 1))[lacking].sum()
        _make(relaxation, moves, int(wanted))
        relaxation.climb(_STEPS_A_ROUND)


def _make(relaxation: Relaxation, moves: list[Move], most: int) -> list[int]:
    """Make up to `most` moves that touch different subcarriers, and return their units."""
    units = relaxation.link.units
    gains = np.maximum(_SHARE_EXCHANGED * units.held(relaxation.power), 1).astype(int).tolist()
    drops = gains.copy()
    touched: set[int] = set()
    taken: list[int] = []
    for unit, power, pays, padded in moves:
        if taken and (not pays or len(taken) == most):
            break
        bases, user = units.covered[units.spot[unit]], units.user[unit]
        if gains[user] <= 0 or not touched.isdisjoint(bases):
            continue
        rivals = [rival for rival in padded if rival >= 0]
        if any(drops[units.user[rival]] <= 0 for rival in rivals):
            continue
        for rival in rivals:
            relaxation.power[rival] = 0
            drops[units.user[rival]] -= 1
            touched.update(units.covered[units.spot[rival]])
        relaxation.set_power(unit, power)
        gains[user] -= 1
        touched.update(bases)
        taken.append(unit)
    return taken
