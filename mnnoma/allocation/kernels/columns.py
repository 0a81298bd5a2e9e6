"""The store of leakage columns, and the sums over them that the iterations need."""

from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Floats, Ints, Singles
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
def sum_columns(
    factors: Factors,
    store: ColumnStore,
    power: Floats,
    user: int,
    pairs: Ints,
    offset: int,
    out: Singles,
    scratch: Floats,
) -> None:
    """Write what one user's `pairs` leak, for the stretch of a column that begins at `offset`."""
    for n in range(len(out)):
        out[n] = 0.0
    slot, values = store.slot, store.values
    first, length = store.first_value[user] + offset, store.place[factors.numerology[user], -1]
    last = len(pairs) - 1
    for group in range(0, len(pairs), 4):
        a, b = pairs[group], pairs[min(group + 1, last)]
        c, d = pairs[min(group + 2, last)], pairs[min(group + 3, last)]
        while min(slot[a], slot[b], slot[c], slot[d]) < 0:  # in a full store, one may evict another
            for pair in (a, b, c, d):
                column_start(factors, store, power, user, pair, scratch)
        at_a, at_b = np.uint64(first + slot[a] * length), np.uint64(first + slot[b] * length)
        at_c, at_d = np.uint64(first + slot[c] * length), np.uint64(first + slot[d] * length)
        on_a, on_b = np.float32(power[a]), np.float32(power[b] * (b != a))
        on_c, on_d = np.float32(power[c] * (c != b)), np.float32(power[d] * (d != c))
        # Four at a time quarter the traffic on `out`. Unsigned indices skip the wraparound check.
        for n in range(np.uint64(len(out))):
            out[n] += (on_a * values[at_a + n] + on_b * values[at_b + n]) + (
                on_c * values[at_c + n] + on_d * values[at_d + n]
            )


@helper
def log_of_product(ratio: Floats, low: np.uint64, high: np.uint64) -> float:
    """The sum of ln(ratio[low:high]) for ratios >= 1, with one logarithm unless that overflows."""
    product = 1.0
    for k in range(low, high):
        product *= ratio[k]
    if product < np.inf:
        return np.log(product)
    total = 0.0
    for k in range(low, high):
        total += np.log(ratio[k])
    return total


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
                ratio[k] = column[rows[k]]
            for k in range(low, high):  # apart from the scattered reads, this vectorises
                left, least = disturbed[k] - removed * ratio[k], 1e-16 * disturbed[k]
                left = left if left > least else least
                ratio[k] = (left + signal[k]) * disturbed[k] / ((disturbed[k] + signal[k]) * left)
            ratio[own] = 1.0
            relief[index] += rate_per_nat[user] * log_of_product(ratio, low, high)
    return relief
