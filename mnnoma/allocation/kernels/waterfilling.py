"""The sweeps of iterative water-filling."""

import numpy as np

from mnnoma.allocation.kernels.columns import ColumnStore, sum_columns
from mnnoma.model.arrays import Floats, Mask, Singles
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


@kernel
def sweep_users(
    factors: Factors,
    store: ColumnStore,
    gain: Floats,
    allowed: Mask,
    noise: float,
    power: Floats,
    leaked: Singles,
    tolerance: float,
    most_sweeps: int,
) -> tuple[int, bool]:
    """Let the users water-fill in turn, updating `power` and `leaked` (user, row) in place.

    Each user's leakage is summed afresh in float32, and only the difference enters the float64
    total, so rounding does not build up. Returns the sweeps made and whether the powers settled.
    """
    first_pair, first_row, base_size = factors.first_pair, factors.first_row, factors.first_row[1]
    users = len(factors.numerology)
    total = np.zeros(first_row[-1])  # all that arrives on each row
    loss = np.empty(len(gain))
    for user in range(users):
        for row in range(len(total)):
            total[row] += leaked[user, row]
        shift = first_row[factors.numerology[user]] - first_pair[user]
        for pair in range(first_pair[user], first_pair[user + 1]):
            total[pair + shift] += gain[pair] * power[pair]
            loss[pair] = 1 / gain[pair] if allowed[pair] else np.inf
    levels = np.full(users, np.inf)
    ground, scratch = np.empty(base_size), np.empty(base_size)
    column = np.empty(len(total), np.float32)
    active = np.empty(base_size + 1, np.int64)

    for sweep in range(most_sweeps):
        settled = True
        for user in range(users):
            own = factors.numerology[user]
            first, last = first_pair[user], first_pair[user + 1]
            size = last - first
            p, g, inverse = power[first:last], gain[first:last], loss[first:last]
            arriving = total[first_row[own] :]
            for n in range(size):
                others = arriving[n] - g[n] * p[n]
                ground[n] = (noise + (others if others > 0.0 else 0.0)) * inverse[n]
            level = levels[user] = water_level(ground[:size], float(size), levels[user])
            moved = 0.0
            for n in range(size):
                moved += abs((level - ground[n] if ground[n] < level else 0.0) - p[n])
            for n in range(size):
                poured = level - ground[n] if ground[n] < level else 0.0
                arriving[n] += g[n] * (poured - p[n])
                p[n] = poured
            settled &= moved <= tolerance * size

            place = store.place[own]
            if place[-1] == 0:
                continue
            count = 0
            for n in range(size):
                active[np.uint64(count)] = first + n
                count += p[n] > 0.0
            sum_columns(
                factors, store, power, user, active[:count], 0, column[: place[-1]], scratch
            )
            for numerology in range(len(place) - 1):
                new = column[place[numerology] : place[numerology + 1]]
                old, rows = leaked[user, first_row[numerology] :], total[first_row[numerology] :]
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
