"""The columns of `columns.py` in float32, computed on first use and kept while there is room."""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.columns import Layout, unit_column
from mnnoma.allocation.kernels.lanes import aligned_empty
from mnnoma.allocation.kernels.vectors import copy_to, fill
from mnnoma.model.arrays import Floats, Ints, Singles
from mnnoma.model.coupling_kernels import Factors
from mnnoma.model.jit import helper, kernel

_FEWEST_SLOTS = 8  # of a user: `sum_columns` needs four columns at once


class ColumnStore(NamedTuple):
    """Each user has a number of slots, each of which holds one column.

    A stored column has one *part* for each layer and victim numerology. The parts that its user
    does not reach are empty.
    """

    values: Singles  # slot after slot
    part_start: Ints  # (user, part + 1), within a column
    first_value: Ints  # (user + 1,)
    first_slot: Ints  # (user + 1,)
    slot: Ints  # (unit,): counted from the user's first, or -1
    holder: Ints  # (slot,): the unit, or -1
    cursor: Ints  # (user,): where the search for a free slot goes on
    column: Floats  # (row x probe,): scratch
    on_the_fft: Floats  # (base subcarrier,): scratch


def empty_store(factors: Factors, layout: Layout, most_bytes: float) -> ColumnStore:
    part_lengths = np.hstack(list(factors.leaks * np.diff(layout.first_row))) * layout.probes
    part_start = np.pad(part_lengths.cumsum(axis=1), ((0, 0), (1, 0)))
    length, units = part_start[:, -1], np.diff(layout.first_unit)
    share = min(1, most_bytes / max(4 * length @ units, 1))
    slots = np.maximum((share * units).astype(np.int64), _FEWEST_SLOTS)
    return ColumnStore(
        values=aligned_empty(slots @ length),
        part_start=part_start,
        first_value=np.concatenate([[0], np.cumsum(slots * length)]),
        first_slot=np.concatenate([[0], np.cumsum(slots)]),
        slot=np.full(units.sum(), -1),
        holder=np.full(slots.sum(), -1),
        cursor=np.zeros(len(units), dtype=np.int64),
        column=np.empty(layout.first_row[-1] * layout.probes),
        on_the_fft=np.empty(factors.first_row[1]),
    )


@helper
def ensure_column(
    factors: Factors, layout: Layout, store: ColumnStore, power: Floats, unit: int
) -> None:
    """Compute a unit's column, unless the store has it."""
    if store.slot[unit] >= 0:
        return
    user, numerologies = layout.user[unit], len(layout.first_row) - 1
    _take_slot(store, power, user, unit)
    part_start, stored = store.part_start[user], store.values[column_start(store, user, unit) :]
    for layer in range(len(factors.leaks)):
        first_part = layer * numerologies
        if part_start[first_part + numerologies] > part_start[first_part]:
            unit_column(factors, layout, layer, unit, store.column, store.on_the_fft)
        for numerology in range(numerologies):
            start, end = (
                part_start[first_part + numerology],
                part_start[first_part + numerology + 1],
            )
            rows = store.column[layout.probes * layout.first_row[numerology] :]
            copy_to(stored[start:], rows[: end - start])


@helper
def load_layer(layout: Layout, store: ColumnStore, layer: int, unit: int, out: Floats) -> None:
    """Write one layer of a stored column to `out` (row x probe,)."""
    user = layout.user[unit]
    _unpack(
        layout, store.part_start[user], layer, store.values[column_start(store, user, unit) :], out
    )


@kernel
def leakage_of(
    factors: Factors, layout: Layout, store: ColumnStore, power: Floats, out: Floats
) -> None:
    """Write what each user leaks (layer, user, row x probe), given the power on each unit."""
    summed, sending = np.empty(2 * out.shape[2], np.float32), np.empty(len(power) + 1, np.int64)
    for user, part_start in enumerate(store.part_start):
        count = list_sending(layout, user, power, sending)
        sum_columns(factors, layout, store, power, sending[:count], summed[: part_start[-1]])
        for layer in range(len(out)):
            _unpack(layout, part_start, layer, summed, out[layer, user])


@helper
def _unpack(layout: Layout, part_start: Ints, layer: int, parts: Singles, out: Floats) -> None:
    fill(out, 0.0)
    numerologies = len(layout.first_row) - 1
    for numerology in range(numerologies):
        part, row = layer * numerologies + numerology, layout.probes * layout.first_row[numerology]
        copy_to(out[row:], parts[part_start[part] : part_start[part + 1]])


@helper
def list_sending(layout: Layout, user: int, power: Floats, out: Ints) -> int:
    """Write one user's units with power, and count them."""
    count = 0
    for unit in range(np.uint64(layout.first_unit[user]), np.uint64(layout.first_unit[user + 1])):
        out[np.uint64(count)] = unit
        count += power[unit] > 0.0
    return count


@helper
def column_start(store: ColumnStore, user: int, unit: int) -> int:
    return store.first_value[user] + store.slot[unit] * store.part_start[user, -1]


@helper
def _take_slot(store: ColumnStore, power: Floats, user: int, unit: int) -> None:
    """Give a unit a free slot, or that of a silent unit, or failing that the next in turn."""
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


@helper
def sum_columns(
    factors: Factors, layout: Layout, store: ColumnStore, power: Floats, units: Ints, out: Singles
) -> None:
    """out = sum of power[unit] * column[unit], over some units of one user."""
    fill(out, 0.0)
    for first in range(0, len(units), 4):
        group, missing = units[first : first + 4], True
        while missing:  # in a full store, one column may evict another
            missing = False
            for unit in group:
                missing |= store.slot[unit] < 0
                ensure_column(factors, layout, store, power, unit)
        _add_four(store, layout.user[group[0]], group, power, out)


@helper
def _add_four(store: ColumnStore, user: int, units: Ints, power: Floats, out: Singles) -> None:
    """Add up to four columns in one pass, which quarters the traffic on `out`."""
    last = len(units) - 1
    a, b, c, d = units[0], units[min(1, last)], units[min(2, last)], units[last]
    on_a, on_b = np.float32(power[a]), np.float32(power[b] * (b != a))
    on_c, on_d = np.float32(power[c] * (c != b)), np.float32(power[d] * (d != c))
    of_a = store.values[column_start(store, user, a) :]
    of_b = store.values[column_start(store, user, b) :]
    of_c = store.values[column_start(store, user, c) :]
    of_d = store.values[column_start(store, user, d) :]
    for n in range(len(out)):
        out[n] += (on_a * of_a[n] + on_b * of_b[n]) + (on_c * of_c[n] + on_d * of_d[n])
