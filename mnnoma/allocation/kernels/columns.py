"""The units' columns of the coupling: their store, and the sums over them that solvers need."""

from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Floats, Ints, Singles
from mnnoma.model.coupling_kernels import DOPPLER, LEAKAGE, Factors, leak_into
from mnnoma.model.jit import helper, kernel


class Layout(NamedTuple):
    """The units, pairs and rows of `units.py`."""

    numerology: Ints  # (user,)
    first_unit: Ints  # (user + 1,)
    first_row: Ints  # (numerology + 1,)
    grid_pairs: Ints  # (unit, subcarrier of the unit)
    subcarrier: Ints  # (row,)
    gain: Floats  # (pair,)


class ColumnStore(NamedTuple):
    """Columns in float32, computed on first use. Each user has a number of slots.

    A column has one *part* for each layer and victim numerology that it reaches.
    """

    values: Singles  # slot after slot
    place: Ints  # (user, part + 1): where each part starts in a column
    first_value: Ints  # (user + 1,)
    first_slot: Ints  # (user + 1,)
    slot: Ints  # (unit,): counted from the user's first, or -1
    holder: Ints  # (slot,): the unit, or -1
    cursor: Ints  # (user,): where the search for a free slot goes on


def empty_store(factors: Factors, layout: Layout, most_bytes: float) -> ColumnStore:
    heights = np.hstack(list(factors.leaks * np.diff(layout.first_row)))
    place = np.pad(heights.cumsum(axis=1), ((0, 0), (1, 0)))
    length, units = place[:, -1], np.diff(layout.first_unit)
    share = min(1, most_bytes / max(4 * length @ units, 1))
    slots = np.maximum((share * units).astype(np.int64), 8)
    values = np.empty(slots @ length + 16, np.float32)
    return ColumnStore(
        values=values[-values.ctypes.data % 64 // 4 :],  # no load straddles two cache lines
        place=place,
        first_value=np.concatenate([[0], np.cumsum(slots * length)]),
        first_slot=np.concatenate([[0], np.cumsum(slots)]),
        slot=np.full(units.sum(), -1),
        holder=np.full(slots.sum(), -1),
        cursor=np.zeros(len(units), dtype=np.int64),
    )


@helper
def unit_column(
    factors: Factors, layout: Layout, layer: int, user: int, unit: int, out: Floats, scratch: Floats
) -> None:
    """Write one layer of what unit power on each of a unit's subcarriers puts on every row."""
    first_row, pairs, subcarrier = layout.first_row, layout.grid_pairs, layout.subcarrier
    for numerology in range(len(first_row) - 1):
        low, high = np.uint64(first_row[numerology]), np.uint64(first_row[numerology + 1])
        size = factors.first_row[numerology + 1] - factors.first_row[numerology]
        leaks = factors.leaks[layer, user, numerology]
        if leaks and pairs.shape[1] == 1 and high - low == size:  # the rows are the FFT's
            leak_into(factors, layer, user, pairs[unit, 0], numerology, out[low:high])
            continue
        for row in range(low, high):
            out[row] = 0.0
        for member in range(pairs.shape[1] if leaks else 0):
            leak_into(factors, layer, user, pairs[unit, member], numerology, scratch[:size])
            for row in range(low, high):
                out[row] += scratch[np.uint64(subcarrier[row])]


@helper
def column_start(
    factors: Factors, layout: Layout, store: ColumnStore, power: Floats, user: int, unit: int
) -> int:
    """Where a unit's column starts in the store. A missing one replaces that of a silent unit."""
    place, first_row = store.place[user], layout.first_row
    if store.slot[unit] < 0:
        holder = store.holder[store.first_slot[user] : store.first_slot[user + 1]]
        slot = store.cursor[user]
        for _ in range(len(holder)):
            if holder[slot] < 0 or power[holder[slot]] == 0.0:
                break
            slot = (slot + 1) % len(holder)
        store.cursor[user] = (slot + 1) % len(holder)
        if holder[slot] >= 0:
            store.slot[holder[slot]] = -1
        holder[slot], store.slot[unit] = unit, slot
        column, scratch = np.empty(first_row[-1]), np.empty(factors.first_row[1])
        computed = -1
        for part in range(len(place) - 1):
            layer, numerology = divmod(part, len(first_row) - 1)
            size = place[part + 1] - place[part]
            if size and layer != computed:
                unit_column(factors, layout, layer, user, unit, column, scratch)
                computed = layer
            into = store.values[store.first_value[user] + slot * place[-1] + place[part] :]
            rows = column[first_row[numerology] :]
            for n in range(size):
                into[n] = rows[n]
    return store.first_value[user] + store.slot[unit] * place[-1]


@helper
def sum_columns(
    factors: Factors,
    layout: Layout,
    store: ColumnStore,
    power: Floats,
    user: int,
    units: Ints,
    out: Singles,
) -> None:
    """Write the sum of the columns of one user's `units`, each times its power."""
    for n in range(len(out)):
        out[n] = 0.0
    slot, values = store.slot, store.values
    first, length = store.first_value[user], store.place[user, -1]
    last = len(units) - 1
    for group in range(0, len(units), 4):
        a, b = units[group], units[min(group + 1, last)]
        c, d = units[min(group + 2, last)], units[min(group + 3, last)]
        while min(slot[a], slot[b], slot[c], slot[d]) < 0:  # in a full store, one may evict another
            for unit in (a, b, c, d):
                column_start(factors, layout, store, power, user, unit)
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
    layout: Layout,
    store: ColumnStore,
    power: Floats,
    disturbance: Floats,
    heard: Floats,
    rate_per_nat: Floats,
    gap: float,
    cap: float,
    candidates: Ints,
) -> Floats:
    """The sum rate that the other units gain if one candidate unit falls silent."""
    first_row, size = layout.first_row, layout.grid_pairs.shape[1]
    active = np.flatnonzero(power)
    first_active = np.searchsorted(active, layout.first_unit)
    # For the active pairs: the signal, the noise plus interference, and the least of that which
    # still raises the rate.
    signal, disturbed, least = np.empty((3, size * len(active)))
    rows = np.empty(len(signal), np.uint64)
    for user, numerology in enumerate(layout.numerology):
        shift = first_row[numerology] - size * layout.first_unit[user]
        for k in range(size * first_active[user], size * first_active[user + 1]):
            unit = active[k // size]
            pair = size * unit + k % size
            rows[k], signal[k] = pair + shift, layout.gain[pair] * power[unit] / gap
            disturbed[k] = disturbance[pair]
            capped = min(signal[k] / np.expm1(cap), disturbed[k])
            least[k] = max(capped, 1e-16 * disturbed[k])

    relief, ratio = np.zeros(len(candidates)), np.empty(len(signal))
    column = np.empty((2, first_row[-1]))
    for index, unit in enumerate(candidates):
        source = np.searchsorted(layout.first_unit, unit, side="right") - 1
        place, spreads = store.place[source], factors.leaks[DOPPLER, source, 0]
        start = column_start(factors, layout, store, power, source, unit)
        column[:] = 0.0
        for part in range(len(place) - 1):
            layer, numerology = divmod(part, len(first_row) - 1)
            stored = store.values[start + place[part] : start + place[part + 1]]
            into = column[layer, first_row[numerology] :]
            for n in range(len(stored)):
                into[n] = stored[n]
        own = size * np.searchsorted(active, unit)
        for member in range(size):
            column[LEAKAGE, rows[own + member]] += layout.gain[size * unit + member]
        for user in range(len(heard)):
            if heard[user, source] == 0.0 and not spreads:
                continue
            low, high = (
                np.uint64(size * first_active[user]),
                np.uint64(size * first_active[user + 1]),
            )
            audible, sent = heard[user, source], power[unit]
            for k in range(low, high):
                ratio[k] = audible * column[LEAKAGE, rows[k]]
            for k in range(low, high if spreads else low):
                ratio[k] += column[DOPPLER, rows[k]]
            for k in range(low, high):  # apart from the scattered reads, this vectorises
                left = disturbed[k] - sent * ratio[k]
                left = left if left > least[k] else least[k]
                ratio[k] = (left + signal[k]) * disturbed[k] / ((disturbed[k] + signal[k]) * left)
            for member in range(size):
                ratio[own + member] = 1.0
            relief[index] += rate_per_nat[user] * log_of_product(ratio, low, high)
    return relief


@kernel
def coupling_among(
    factors: Factors,
    layout: Layout,
    heard: Floats,
    spread_heard: float,
    units: Ints,
    users: Ints,
    spots: Ints,
) -> Floats:
    """The interference (victim pair, source unit) among `units`, with their users and spots."""
    size = layout.grid_pairs.shape[1]
    among = np.zeros((size * len(units), len(units)))
    batch = 8  # sources at a time, so that each write fills a cache line
    columns, scratch = np.empty((batch, layout.first_row[-1])), np.empty(factors.first_row[1])
    for layer in range(2 if factors.leaks[DOPPLER].any() else 1):
        for first in range(0, len(units), batch):
            count = min(batch, len(units) - first)
            for slot in range(count):
                user, unit = users[first + slot], units[first + slot]
                unit_column(factors, layout, layer, user, unit, columns[slot], scratch)
            for victim in range(len(units)):
                for member in range(size):
                    pair, row = size * victim + member, size * spots[victim] + member
                    for slot in range(count):
                        source, value = first + slot, columns[slot, row]
                        if layer == DOPPLER:
                            among[pair, source] += spread_heard * value
                            continue
                        if spots[victim] == spots[source] and victim != source:
                            value += layout.gain[size * units[source] + member]
                        among[pair, source] = heard[users[victim], users[source]] * value
    return among
