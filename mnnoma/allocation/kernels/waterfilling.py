"""The sweeps of iterative water-filling."""

import numpy as np

from mnnoma.allocation.kernels.columns import ColumnStore, Layout, sum_columns
from mnnoma.model.arrays import Floats, Singles
from mnnoma.model.coupling_kernels import Factors
from mnnoma.model.jit import helper, kernel


@helper
def water_level(ground: Floats, budget: float, guess: float) -> float:
    """The level at which max(level - ground, 0) sums to the budget, by Newton's method.

    It needs no sorting, and from the last sweep's level it takes two passes. Forbidden subcarriers
    have an infinite ground.
    """
    level, previous = guess, -1
    for attempt in range(len(ground) + 3):
        below, total = 0, 0.0
        for n in range(len(ground)):
            wet = ground[n] < level
            below += wet
            total += ground[n] if wet else 0.0
        if below == previous or (below == 0 and attempt > 0):
            break
        level, previous = ((budget + total) / below, below) if below else (np.inf, -1)
    return level


@helper
def capped_level(ground: Floats, depth: Floats, budget: float, level: float) -> float:
    """The same where no unit takes more than its `depth`, from the level without that limit.

    Each round fills up the units that have reached their depth, and shares what is left anew.
    """
    rest, left = ground.copy(), budget
    while True:
        before = left
        for n in range(len(rest)):
            if level - rest[n] > depth[n]:
                rest[n], left = np.inf, left - depth[n]
        if left == before:
            return level
        level = water_level(rest, left, level)


@helper
def block_grounds(ground: Floats, power: Floats, top: float, out: Floats, depth: Floats) -> None:
    """Each unit's ground, and the power at which all its subcarriers reach the SINR `top`.

    A block stands for one subcarrier whose rate has the same slope at the present power, so a
    settled filling is the exact one.
    """
    size = len(ground) // len(power)
    for unit in range(len(power)):
        slope = lowest = highest = 0.0
        for pair in range(np.uint64(size * unit), np.uint64(size * unit + size)):
            slope += 1 / (ground[pair] + power[unit])
            lowest = max(lowest, 1 / ground[pair])
            highest = max(highest, ground[pair])
        out[unit] = max(size / slope - power[unit], 1 / lowest)
        depth[unit] = top * highest


@kernel
def sweep_users(
    factors: Factors,
    layout: Layout,
    store: ColumnStore,
    loss: Floats,
    noise: float,
    top: float,
    budgets: Floats,
    power: Floats,
    leaked: Singles,
    tolerance: float,
    most_sweeps: int,
) -> tuple[int, bool]:
    """Let the users water-fill in turn, updating `power` and `leaked` (layer, user, row) in place.

    `loss` is the SNR gap over each pair's gain, and infinite where it is forbidden. No subcarrier
    gains from an SINR over the gap beyond `top`.

    Each user's leakage is summed afresh in float32, and only the difference enters the float64
    total, so rounding does not build up. Returns the sweeps made and whether the powers settled.
    """
    first_unit, first_row, gain = layout.first_unit, layout.first_row, layout.gain
    users, size, most = len(layout.numerology), layout.grid_pairs.shape[1], first_row[1]
    total = np.zeros(first_row[-1])  # all that arrives on each row
    for user in range(users):
        for layer in range(len(leaked)):
            for row in range(len(total)):
                total[row] += leaked[layer, user, row]
        shift = first_row[layout.numerology[user]] - size * first_unit[user]
        for unit in range(first_unit[user], first_unit[user + 1]):
            for pair in range(size * unit, size * unit + size):
                total[pair + shift] += gain[pair] * power[unit]
    levels = np.full(users, np.inf)
    ground, pair_ground, depth = np.empty(most), np.empty(most), np.empty(most)
    column = np.empty(2 * len(total), np.float32)
    active = np.empty(most + 1, np.int64)

    for sweep in range(most_sweeps):
        settled = True
        for user in range(users):
            first, last, budget = first_unit[user], first_unit[user + 1], budgets[user]
            count, pairs = last - first, slice(size * first, size * last)
            p, g, inverse = power[first:last], gain[pairs], loss[pairs]
            arriving = total[first_row[layout.numerology[user]] :]
            moved = 0.0
            if size == 1 and top == np.inf:  # the same steps as below, in loops that vectorise
                for n in range(count):
                    others = arriving[n] - g[n] * p[n]
                    ground[n] = (noise + (others if others > 0.0 else 0.0)) * inverse[n]
                level = levels[user] = water_level(ground[:count], budget, levels[user])
                for n in range(count):
                    moved += abs((level - ground[n] if ground[n] < level else 0.0) - p[n])
                for n in range(count):
                    poured = level - ground[n] if ground[n] < level else 0.0
                    arriving[n] += g[n] * (poured - p[n])
                    p[n] = poured
            else:
                for n in range(count):
                    for k in range(np.uint64(size * n), np.uint64(size * n + size)):
                        pair_ground[k] = (noise + max(arriving[k] - g[k] * p[n], 0.0)) * inverse[k]
                block_grounds(pair_ground[: len(g)], p, top, ground, depth)
                level = levels[user] = water_level(ground[:count], budget, levels[user])
                if top < np.inf:
                    level = capped_level(ground[:count], depth, budget, level)
                for n in range(count):
                    poured = min(level - ground[n], depth[n]) if ground[n] < level else 0.0
                    for k in range(np.uint64(size * n), np.uint64(size * n + size)):
                        arriving[k] += g[k] * (poured - p[n])
                    moved, p[n] = moved + abs(poured - p[n]), poured
            settled &= moved <= tolerance * budget

            place = store.place[user]
            if place[-1] == 0:
                continue
            sending = 0
            for n in range(count):
                active[np.uint64(sending)] = first + n
                sending += p[n] > 0.0
            sum_columns(factors, layout, store, power, user, active[:sending], column[: place[-1]])
            for part in range(len(leaked) * (len(first_row) - 1)):
                layer, numerology = divmod(part, len(first_row) - 1)
                new = column[place[part] : place[part + 1]]
                old = leaked[layer, user, first_row[numerology] :]
                rows = total[first_row[numerology] :]
                for n in range(len(new)):
                    rows[n] += np.float64(new[n]) - np.float64(old[n])
                    old[n] = new[n]
        if settled:
            return sweep + 1, True
    return most_sweeps, False


@kernel
def pour(ground: Floats, budget: float) -> Floats:
    """Water-fill one budget."""
    level = water_level(ground, budget, np.inf)
    return np.where(ground < level, level - ground, 0.0)
