"""The sweeps of iterative water-filling, and the store of leakage columns that they read."""

from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Floats, Ints, Mask, Singles
from mnnoma.model.coupling_kernels import Factors, leak_into
from mnnoma.model.jit import helper, kernel


class ColumnStore(NamedTuple):
    """Leakage columns in float32, computed on first use. Each user has a number of slots."""

    values: Singles  # slot after slot; a column holds only the numerologies that it leaks into
    place: Ints  # (source numerology, victim numerology + 1): where each starts in a column
    first_value: Ints  # (user + 1,)
    first_slot: Ints  # (user + 1,)
    slot: Ints  # (pair,): counted from the user's first, or -1
    holder: Ints  # (slot,): the pair, or -1
    cursor: Ints  # (user,): where the search for a free slot goes on


@helper
def column_start(
    factors: Factors, store: ColumnStore, power: Floats, user: int, pair: int, scratch: Floats
) -> int:
    """Where a pair's column starts in the store. A missing one replaces that of a silent pair."""
    place = store.place[factors.numerology[user]]
    if store.slot[pair] < 0:
        holder = store.holder[store.first_slot[user] : store.first_slot[user + 1]]
        slot = store.cursor[user]
        for _ in range(len(holder)):
            if holder[slot] < 0 or power[holder[slot]] == 0.0:
                break
            slot = (slot + 1) % len(holder)
        store.cursor[user] = (slot + 1) % len(holder)
        if holder[slot] >= 0:
            store.slot[holder[slot]] = -1
        holder[slot], store.slot[pair] = pair, slot
        for numerology in range(len(place) - 1):
            size = place[numerology + 1] - place[numerology]
            if size:
                leak_into(factors, user, pair, numerology, scratch[:size])
                into = store.values[
                    store.first_value[user] + slot * place[-1] + place[numerology] :
                ]
                for n in range(size):
                    into[n] = scratch[n]
    return store.first_value[user] + store.slot[pair] * place[-1]


@helper
def add_four_columns(out: Singles, values: Singles, starts: Ints, weights: Singles) -> None:
    # Four at a time quarter the traffic on `out`. Unsigned indices skip Numba's wraparound check.
    a, b = np.uint64(starts[0]), np.uint64(starts[1])
    c, d = np.uint64(starts[2]), np.uint64(starts[3])
    wa, wb, wc, wd = weights[0], weights[1], weights[2], weights[3]
    for n in range(np.uint64(len(out))):
        out[n] += (wa * values[a + n] + wb * values[b + n]) + (
            wc * values[c + n] + wd * values[d + n]
        )


@helper
def sum_columns(
    factors: Factors,
    store: ColumnStore,
    power: Floats,
    user: int,
    out: Singles,
    starts: Ints,
    weights: Singles,
    scratch: Floats,
) -> None:
    """Write all that one user leaks, laid out as a column."""
    for n in range(len(out)):
        out[n] = 0.0
    first, last = factors.first_pair[user], factors.first_pair[user + 1]
    slots = store.first_slot[user + 1] - store.first_slot[user]
    first_value, slot, values = store.first_value[user], store.slot, store.values
    active = np.uint64(0)
    for pair in range(np.uint64(first), np.uint64(last)):
        starts[4 + active] = pair
        active += np.uint64(power[pair] > 0.0)
    for group in range(0, np.int64(active), 4):
        count = min(4, np.int64(active) - group)
        # A user with more active pairs than slots may evict this group's own columns: go again.
        complete = False
        while not complete:
            complete = True
            for k in range(count):
                pair = starts[4 + group + k]
                if slot[pair] < 0:
                    column_start(factors, store, power, user, pair, scratch)
                    complete = np.int64(active) <= slots
                starts[k], weights[k] = first_value + slot[pair] * len(out), power[pair]
        for k in range(count, 4):
            starts[k], weights[k] = starts[0], 0.0
        add_four_columns(out, values, starts, weights)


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
    starts, weights = np.empty(base_size + 5, np.int64), np.empty(4, np.float32)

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
                poured = level - ground[n] if ground[n] < level else 0.0
                moved += abs(poured - p[n])
                arriving[n] += g[n] * (poured - p[n])
                p[n] = poured
            settled &= moved <= tolerance * size

            place = store.place[own]
            if place[-1] == 0:
                continue
            sum_columns(factors, store, power, user, column[: place[-1]], starts, weights, scratch)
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
def relief_of_removal(
    factors: Factors,
    store: ColumnStore,
    gain: Floats,
    power: Floats,
    disturbance: Floats,
    heard: Floats,
    rate_per_nat: Floats,
    candidates: Ints,
) -> Floats:
    """The sum rate that the other pairs gain if one candidate pair falls silent."""
    active = np.flatnonzero(power)
    first_active = np.searchsorted(active, factors.first_pair)
    signal, disturbed = gain[active] * power[active], disturbance[active]
    rows = np.empty(len(active), np.uint64)
    for user, numerology in enumerate(factors.numerology):
        for k in range(first_active[user], first_active[user + 1]):
            rows[k] = active[k] - factors.first_pair[user] + factors.first_row[numerology]
    relief = np.zeros(len(candidates))
    column, scratch = np.empty(factors.first_row[-1]), np.empty(factors.first_row[1])
    ratio = np.empty(len(active))
    for index, pair in enumerate(candidates):
        source = np.searchsorted(factors.first_pair, pair, side="right") - 1
        place = store.place[factors.numerology[source]]
        start = column_start(factors, store, power, source, pair, scratch)
        column[:] = 0.0
        for numerology in range(len(place) - 1):
            stored = store.values[start + place[numerology] : start + place[numerology + 1]]
            into = column[factors.first_row[numerology] :]
            for n in range(len(stored)):
                into[n] = stored[n]
        own = np.searchsorted(active, pair)
        column[rows[own]] += gain[pair]
        for user in range(len(heard)):
            removed = heard[user, source] * power[pair]
            if removed == 0.0:
                continue
            low, high = np.uint64(first_active[user]), np.uint64(first_active[user + 1])
            for k in range(low, high):
                left = max(disturbed[k] - removed * column[rows[k]], 1e-16 * disturbed[k])
                ratio[k] = (left + signal[k]) * disturbed[k] / ((disturbed[k] + signal[k]) * left)
            ratio[own] = 1.0
            product, nats = 1.0, 0.0  # one logarithm for many pairs
            for k in range(low, high):
                product *= ratio[k]
                if product > 1e200:
                    product, nats = 1.0, nats + np.log(product)
            relief[index] += rate_per_nat[user] * (nats + np.log(product))
    return relief


@kernel
def pour(ground: Floats, budget: float) -> Floats:
    """Water-fill one budget."""
    level = water_level(ground, budget, np.inf)
    return np.where(ground < level, level - ground, 0.0)
