"""What it would cost to silence a unit, and what it would gain to give one power.

Both are in weighted rate, with the power charged at its user's budget price.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.relaxation import Survey, Users
from mnnoma.allocation.kernels.sketch import Listed, Receiver, Sketch
from mnnoma.model.arrays import Floats, Ints, Singles
from mnnoma.model.jit import helper, kernel

_STRONG = 0.05  # the share of a victim's disturbance from which a tangent misjudges its relief


class Seats(NamedTuple):
    """Of each listed unit."""

    user: Ints
    position: Ints  # its user's, in the decoding order
    first_counted: Ints  # as in `Units`
    counted: Ints


@kernel
def removal_losses(
    sketch: Sketch,
    receiver: Receiver,
    listed: Listed,
    users: Users,
    seats: Seats,
    survey: Survey,
    power: Floats,
    curved: Floats,
    by_tile: Ints,
    asked: Ints,
) -> Floats:
    """The loss if each `asked` unit falls silent. `by_tile` sorts the listed ones with power.

    The relief to others is exact within the unit's tile, and linear beyond it. Where a user's goal
    is `curved` (0 to 1), a large share of its rate costs more than its weight says.
    """
    size, gap, top, near = listed.size, receiver.gap, receiver.top, sketch.near
    signal, disturbance, pain, row = survey.signal, survey.disturbance, survey.pain, listed.row
    per_nat, owner, tile_of = users.weight * users.rate_per_nat, seats.user, sketch.tile
    # The victims: the pairs with power, tile by tile.
    first_victim = np.zeros(sketch.tiles + 1, np.uint64)
    victim, victim_row, position = np.empty((3, size * len(by_tile)), np.uint64)
    strong = np.empty(len(victim))
    for place in range(len(victim)):
        k = by_tile[place // size]
        victim[place] = pair = size * k + place % size
        victim_row[place], position[place] = row[pair], seats.position[k]
        strong[place] = _STRONG * disturbance[pair]
        first_victim[tile_of[listed.units[k]] + 1] = place + 1
    for tile in range(sketch.tiles):
        first_victim[tile + 1] = max(first_victim[tile], first_victim[tile + 1])

    loss, arriving = np.zeros(len(power)), np.empty(sketch.tile_rows)
    for k in asked:
        unit, user, nats = listed.units[k], owner[k], 0.0
        tile, turn = tile_of[unit], np.uint64(seats.position[k])
        first_row, at = (
            np.uint64((tile + 1) * len(arriving)),
            np.uint64((3 * unit + 1) * len(arriving)),
        )
        for n in range(np.uint64(len(arriving))):
            arriving[n] = near[at + n] * power[k]
        for pair in range(size * k, size * k + size):
            nats += np.log1p(min(signal[pair] / (gap * disturbance[pair]), top))
            arriving[np.uint64(row[pair]) - first_row] += signal[pair]
        relief = survey.harm[k] * power[k]
        for place in range(first_victim[tile], first_victim[tile + 1]):
            heard = 1.0 if position[place] <= turn else receiver.residual
            removed = heard * arriving[victim_row[place] - first_row]
            if removed > strong[place] and position[place] != turn:
                pair = victim[place]
                before = min(signal[pair] / (gap * disturbance[pair]), top)
                left = max(disturbance[pair] - removed, receiver.noise)
                after = min(signal[pair] / (gap * left), top)
                gained = per_nat[owner[np.int64(pair) // size]] * np.log((1 + after) / (1 + before))
                relief += gained - pain[pair] * removed
        share = min(nats * users.rate_per_nat[user] / max(users.rate[user], 1e-100), 1 - 1e-9)
        own = per_nat[user] * nats
        if curved[user] and share > 0.01:
            own *= (-np.log1p(-share) / share) ** curved[user]
        loss[k] = own - relief - users.price[user] * power[k] * (1 - share)
    return loss


@kernel
def first_to_go(seats: Seats, cheapest: Ints, excess: Ints, spare: Ints, wanted: float) -> Ints:
    """The first of `cheapest` that relieve `wanted` of the `excess` load on base subcarriers.

    It stops early at a user who has no more units to `spare`, since its losses no longer hold.
    """
    going, count = np.empty(len(cheapest), np.int64), 0
    for k in cheapest:
        first, relieved = seats.first_counted[k], 0
        for base in range(first, first + seats.counted[k]):
            relieved += excess[base % len(excess)] > 0
        if not relieved:
            continue
        if wanted <= 0 or not spare[seats.user[k]]:
            break
        for base in range(first, first + seats.counted[k]):
            excess[base % len(excess)] -= 1
        spare[seats.user[k]] -= 1
        going[count], count, wanted = k, count + 1, wanted - relieved
    return going[:count]


@helper
def _coupling(
    near: Singles, tiles: int, height: int, unit: int, tile: int, victim_tile: int, row: int
) -> float:
    """What a unit in `tile` leaks on a row of that tile or the next."""
    step = (victim_tile - tile) % tiles
    side = 1 + step if step <= 1 else 0
    return near[(3 * unit + side) * height + row - (victim_tile + 1) * height]


@kernel
def offers(
    sketch: Sketch,
    receiver: Receiver,
    listed: Listed,
    users: Users,
    seats: Seats,
    survey: Survey,
    power: Floats,
    loss: Floats,
    base_size: int,
    limit: int,
) -> tuple[Floats, Floats, Ints]:
    """For each silent unit: the gain if it takes the place of the cheapest units in its way, its
    best power then, and those units (unit, rival), filled up with -1.
    """
    size, gap, top, noise = listed.size, receiver.gap, receiver.top, receiver.noise
    near, tiles, height, tile_of, units = (
        sketch.near,
        sketch.tiles,
        sketch.tile_rows,
        sketch.tile,
        listed.units,
    )
    first_counted, counted, position, row, gain = (
        seats.first_counted,
        seats.counted,
        seats.position,
        listed.row,
        listed.gain,
    )
    load, cheapest = np.zeros(base_size, np.int64), np.full(base_size, -1)
    for k in range(len(power)):
        for step in range(counted[k] if power[k] > 0.0 else 0):
            base = (first_counted[k] + step) % base_size
            load[base] += 1
            other = cheapest[base]
            if other < 0 or loss[k] * counted[other] < loss[other] * counted[k]:
                cheapest[base] = k

    gained, sent = np.full(len(power), -np.inf), np.zeros(len(power))
    rivals, left = np.full((len(power), counted.max() // counted.min() + 2), -1), np.empty(size)
    for k in range(len(power)):
        if power[k] > 0.0:
            continue
        user, tile, harm, lost, count, step = (
            seats.user[k],
            tile_of[units[k]],
            survey.harm[k],
            0.0,
            0,
            0,
        )
        for member in range(size):
            left[member] = survey.disturbance[size * k + member]
        while step < counted[k]:
            base = (first_counted[k] + step) % base_size
            if load[base] < limit:
                step += 1
                continue
            rival = cheapest[base]
            step += counted[rival] - (base - first_counted[rival]) % base_size
            rivals[k, count], count, lost = rival, count + 1, lost + loss[rival]
            other = tile_of[units[rival]]
            hears = 1.0 if position[k] <= position[rival] else receiver.residual
            heard = 1.0 if position[rival] <= position[k] else receiver.residual
            for member in range(size):
                ours, theirs = size * k + member, size * rival + member
                arriving = _coupling(near, tiles, height, units[rival], other, tile, row[ours])
                leaving = _coupling(near, tiles, height, units[k], tile, other, row[theirs])
                if row[ours] == row[theirs]:
                    arriving, leaving = arriving + gain[theirs], leaving + gain[ours]
                left[member] -= hears * arriving * power[rival]
                harm -= heard * leaving * survey.pain[theirs]

        per_nat, cost = (
            users.weight[user] * users.rate_per_nat[user],
            users.price[user] + max(harm, 0.0),
        )
        mean = 0.0
        for member in range(size):  # from here on, the gain over the disturbance
            left[member] = gain[size * k + member] / (gap * max(left[member], noise))
            mean += left[member] / size
        most = min(top / mean, users.budget[user] / (2.0 if users.rate[user] else 1.0))
        best = min(per_nat * size / cost - 1 / mean, most)
        if users.rate[user] == 0.0:  # any rate is better than none
            best = max(best, min(0.1 / mean, most))
        if best > 0.0:
            nats = 0.0
            for member in range(size):
                nats += np.log1p(min(best * left[member], top))
            gained[k], sent[k] = per_nat * nats - cost * best - lost, best
    return gained, sent, rivals
