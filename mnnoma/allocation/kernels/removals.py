"""What it would cost a relaxation to silence a unit, in weighted rate:

loss = its own rate - the relief to the others - what its power is worth elsewhere
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.relaxation import Survey, Users
from mnnoma.allocation.kernels.sic import Listed, Receiver
from mnnoma.allocation.kernels.sketch import Sketch, near_start
from mnnoma.allocation.kernels.vectors import add_to, copy_to, inner, total
from mnnoma.model.arrays import Complexes, Floats, Ints
from mnnoma.model.coupling_kernels import LEAKAGE
from mnnoma.model.jit import allocating_helper, helper, kernel
from mnnoma.model.mmse_kernels import combine, workspace

_STRONG = 0.05  # the share of a victim's disturbance from which a tangent misjudges its relief
_LARGE_SHARE = 0.01  # of a user's rate, from which the goal's curvature matters


class Assignment(NamedTuple):
    """Of each listed unit."""

    power: Floats
    user: Ints
    position: Ints  # its user's, in the decoding order
    first_counted: Ints  # as in `Units`
    counted: Ints


class State(NamedTuple):
    """A relaxation, as its last climb left it."""

    sketch: Sketch
    receiver: Receiver
    listed: Listed
    users: Users
    survey: Survey
    assignment: Assignment


class Groups(NamedTuple):
    """The listed pairs with power, in groups."""

    first: Ints  # (group + 1,)
    pair: Ints
    unit: Ints  # the place of the pair's unit in the list
    direction: Complexes  # (pair, antenna); empty for one antenna


@kernel
def removal_losses(
    state: State, direction: Complexes | None, by_tile: Groups, curved: Floats, asked: Ints
) -> Floats:
    """The loss (listed unit,) of each `asked` unit.

    Where a user's goal is `curved` (0 to 1), the share x of its rate costs -ln(1 - x), not x.
    """
    users, power = state.users, state.assignment.power
    loss, column = np.zeros(len(power)), np.empty(state.sketch.tile_rows * state.sketch.probes)
    for k in asked:
        user, nats = state.assignment.user[k], _own_nats(state, k)
        share = min(nats * users.rate_per_nat[user] / max(users.rate[user], 1e-100), 1 - 1e-9)
        own = per_nat(state, k) * nats
        if curved[user] and share > _LARGE_SHARE:
            own *= (-np.log1p(-share) / share) ** curved[user]
        _received_in_tile(state, k, column)
        relief = state.survey.harm[k] * power[k]
        if direction is None:
            relief += _beyond_the_tangent(state, by_tile, k, column)
        else:
            relief += _beyond_held_combiners(state, by_tile, k, column)
        loss[k] = own - relief - users.budget_price[user] * power[k] * (1 - share)
    return loss


@helper
def per_nat(state: State, k: int) -> float:
    """The weighted rate of one nat on a listed unit."""
    user = state.assignment.user[k]
    return state.users.weight[user] * state.users.rate_per_nat[user]


@helper
def uncancelled(state: State, victim: int, source: int) -> float:
    """The share of one listed unit's power that SIC leaves for another."""
    position = state.assignment.position
    return 1.0 if position[victim] <= position[source] else state.receiver.residual


@helper
def capped_sinr(receiver: Receiver, signal: float, disturbance: float) -> float:
    return min(signal / (receiver.gap * disturbance), receiver.top_sinr)


@helper
def _own_nats(state: State, k: int) -> float:
    survey, size, nats = state.survey, state.listed.size, 0.0
    for pair in range(size * k, size * k + size):
        nats += np.log1p(capped_sinr(state.receiver, survey.signal[pair], survey.disturbance[pair]))
    return nats


@helper
def _received_in_tile(state: State, k: int, out: Floats) -> None:
    """Write the leakage and the signal of a listed unit on the rows of its tile."""
    sketch, listed, unit = state.sketch, state.listed, state.listed.units[k]
    near = sketch.near[near_start(sketch, LEAKAGE, unit) + len(out) :]
    for n in range(len(out)):
        out[n] = near[n] * state.assignment.power[k]
    first_row = (sketch.tile[unit] + 1) * sketch.tile_rows
    for pair in range(listed.size * k, listed.size * k + listed.size):
        gain = listed.probed_gain[sketch.probes * pair :][: sketch.probes]
        add_to(
            out[sketch.probes * (listed.row[pair] - first_row) :], state.assignment.power[k], gain
        )


@helper
def _beyond_the_tangent(state: State, by_tile: Groups, k: int, received: Floats) -> float:
    """The exact relief less its tangent, for the other users' pairs in a listed unit's tile."""
    survey, receiver, owner = state.survey, state.receiver, state.assignment.user
    tile, relief = state.sketch.tile[state.listed.units[k]], 0.0
    first_row = (tile + 1) * state.sketch.tile_rows
    for place in range(by_tile.first[tile], by_tile.first[tile + 1]):
        pair, victim = by_tile.pair[place], by_tile.unit[place]
        row, disturbance = state.listed.row[pair] - first_row, survey.disturbance[pair]
        removed = uncancelled(state, victim, k) * received[row]
        if removed > _STRONG * disturbance and owner[victim] != owner[k]:
            left = max(disturbance - removed, receiver.noise)
            relief += _gained(state, victim, pair, left) - survey.price[pair] * removed
    return relief


@allocating_helper
def _beyond_held_combiners(state: State, by_tile: Groups, k: int, received: Floats) -> float:
    """The same at several antennas. A victim that had to null the unit gains by re-aiming."""
    survey, owner, probes = state.survey, state.assignment.user, state.sketch.probes
    tile, relief = state.sketch.tile[state.listed.units[k]], 0.0
    first, first_row = by_tile.first[tile], (tile + 1) * state.sketch.tile_rows
    most, count = by_tile.first[tile + 1] - first, 0
    places, left = np.empty(most, np.int64), np.empty(most)
    probed, direction = np.empty(most * probes), np.empty_like(by_tile.direction[:most])
    for place in range(first, first + most):
        pair, victim = by_tile.pair[place], by_tile.unit[place]
        share = uncancelled(state, victim, k) * (owner[victim] != owner[k])
        on_row = received[probes * (state.listed.row[pair] - first_row) :][:probes]
        # Summed over the probes, it is at least the power that arrives.
        if share * total(on_row) > _STRONG * survey.disturbance[pair]:
            relief -= survey.price[pair] * share * inner(on_row, survey.combiner[probes * pair :])
            copy_to(probed[probes * count :], survey.interference[probes * pair :][:probes])
            add_to(probed[probes * count :], -share, on_row)
            copy_to(direction[count], by_tile.direction[place])
            places[count], count = place, count + 1
    combine(probed, direction, state.receiver.noise, workspace(direction), left[:count], left[:0])
    for n, place in enumerate(places[:count]):
        relief += _gained(state, by_tile.unit[place], by_tile.pair[place], left[n])
    return relief


@helper
def _gained(state: State, unit: int, pair: int, left: float) -> float:
    """The weighted rate that a pair gains if its disturbance falls to `left`."""
    signal = state.survey.signal[pair]
    before = capped_sinr(state.receiver, signal, state.survey.disturbance[pair])
    after = capped_sinr(state.receiver, signal, left)
    return per_nat(state, unit) * np.log((1 + after) / (1 + before))


@kernel
def first_to_go(
    assignment: Assignment, cheapest: Ints, excess: Ints, spare: Ints, wanted: float
) -> Ints:
    """The first of `cheapest` that relieve `wanted` of the `excess` load on base subcarriers.

    It stops early at a user who has no more units to `spare`, since its losses no longer hold.
    """
    going, count = np.empty(len(cheapest), np.int64), 0
    for k in cheapest:
        first, user, relieved = assignment.first_counted[k], assignment.user[k], 0
        for base in range(first, first + assignment.counted[k]):
            relieved += excess[base % len(excess)] > 0
        if not relieved:
            continue
        if wanted <= 0 or not spare[user]:
            break
        for base in range(first, first + assignment.counted[k]):
            excess[base % len(excess)] -= 1
        spare[user] -= 1
        going[count], count, wanted = k, count + 1, wanted - relieved
    return going[:count]
