"""What each subcarrier hears and what harm each unit does, by the sketch of `search/sketch.py`.

The users of a numerology share their rows, so SIC is a running sum over the decoding order. Arrays
run over the *listed* units, which are sorted, and `first` (user + 1,) bounds each user's.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.columns import Layout, unit_column
from mnnoma.allocation.kernels.lanes import LANES, add_scaled, dot
from mnnoma.model.arrays import Floats, Ints, Mask, Singles
from mnnoma.model.coupling_kernels import DOPPLER, LEAKAGE, Factors
from mnnoma.model.jit import helper, kernel

# Smaller couplings and pains count as 0, so that no product is one of float32's slow subnormals.
_LEAST_COUPLING, _LEAST_PAIN = 1e-20, 1e-15


class Sketch(NamedTuple):
    """The coupling, relative to the largest gain. Rows run tile by tile, here.

    An array over rows has a copy of the last tile before the first, and of the first after the
    last. Then come the *cells*, each of which stands for one numerology's rows in one tile,
    numerology by numerology.
    """

    near: Singles  # (layer, unit, row of the unit's tile and its two neighbours), flat
    far: Singles  # (layer, user, tile, cell), flat: the sum over the tile's units
    share: Floats  # (layer, unit, victim numerology): each unit's part of that sum
    gain: Floats  # (unit, subcarrier of the unit)
    tile: Ints  # (unit,)
    row: Ints  # (unit,): that of its first subcarrier
    cell: Ints  # (unit,), as a place among the rows
    spreads: Mask  # (user,)
    tiles: int
    tile_rows: int
    cells: int  # of one numerology
    scale: float  # the largest gain


class Receiver(NamedTuple):
    order: Ints
    residual: float  # 1 without SIC
    noise: float  # relative to the largest gain
    gap: float
    top: float  # the SINR over the gap at the cap
    leaks: Mask  # (user,): whether anybody hears its leakage


@kernel
def draw_sketch(
    factors: Factors,
    layout: Layout,
    sketch: Sketch,
    windows: Ints,
    cell_of_row: Ints,
    by_tile: Ints,
) -> None:
    """Fill `near`, `far` and `share`. `windows` (tile, place in `near`) holds link rows, or -1."""
    layers, units, numerologies = sketch.share.shape
    (tiles, width), rows, cells = windows.shape, len(cell_of_row), numerologies * sketch.cells
    near, far, share, first_row = sketch.near, sketch.far, sketch.share, layout.first_row
    column, scratch = np.zeros(rows + 1), np.empty(factors.first_row[1])  # row -1 stays 0
    summed, by_cell, members = np.zeros(rows), np.empty(cells), np.full(cells, 1e-100)
    for row in range(rows):
        members[cell_of_row[row]] += 1
    inverse, users = 1 / sketch.scale, len(sketch.spreads)
    for layer, user in np.ndindex(layers, users):
        if not factors.leaks[layer, user].any():
            continue
        first, last = int(layout.first_unit[user]), layout.first_unit[user + 1] - 1
        for place in range(first, last + 1):
            unit = by_tile[place]
            unit_column(factors, layout, layer, user, unit, column, scratch)
            tile, at = sketch.tile[unit], (layer * units + unit) * width
            for n in range(width):
                row = windows[tile, n]
                value, column[row] = column[row] * inverse, 0.0
                near[np.uint64(at + n)] = value if value > _LEAST_COUPLING else 0.0
            for n in range(rows):
                summed[n] += column[n]
            for numerology in range(numerologies):
                total = 0.0
                for n in range(
                    np.uint64(first_row[numerology]), np.uint64(first_row[numerology + 1])
                ):
                    total += column[n]
                share[layer, unit, numerology] = total
            if place < last and sketch.tile[by_tile[place + 1]] == tile:
                continue

            for numerology in range(numerologies):
                total = 1e-100
                for member in by_tile[first : place + 1]:
                    total += share[layer, member, numerology]
                for member in by_tile[first : place + 1]:
                    share[layer, member, numerology] /= total
            by_cell[:] = 0.0
            for n in range(rows):
                by_cell[np.uint64(cell_of_row[n])] += summed[n]
                summed[n] = 0.0
            first, at = place + 1, ((layer * users + user) * tiles + tile) * cells
            for cell in range(cells):
                value = by_cell[cell] * inverse / members[cell]
                far[at + cell] = value if value > _LEAST_COUPLING else 0.0


@helper
def _over_rows(sketch: Sketch) -> Singles:
    count = (sketch.tiles + 2) * sketch.tile_rows + sketch.share.shape[2] * sketch.cells
    values = np.zeros(count + LANES, np.float32)
    return values[(64 - np.int64(values.ctypes.data % 64)) // 4 % LANES :]


@helper
def _leak(
    sketch: Sketch, layer: int, user: int, listed: Ints, power: Floats, into: Singles
) -> None:
    """Add one layer of what one user's units leak."""
    near, far, share, tile_of = sketch.near, sketch.far, sketch.share[layer], sketch.tile
    tiles, height, cells = sketch.tiles, sketch.tile_rows, sketch.cells
    numerologies = share.shape[1]
    first_near, first_far = layer * len(tile_of), (layer * len(sketch.spreads) + user) * tiles
    low = np.uint64(0)
    for k in range(np.uint64(len(listed))):
        unit, after = listed[k], k + np.uint64(1)
        tile = tile_of[np.uint64(unit)]
        add_scaled(
            into, tile * height, near, (first_near + unit) * 3 * height, 3 * height, power[k]
        )
        if after < len(listed) and tile_of[np.uint64(listed[after])] == tile:
            continue
        for numerology in range(numerologies):
            sent = 0.0
            for member in range(low, after):
                sent += power[member] * share[np.uint64(listed[member]), numerology]
            if sent > _LEAST_PAIN:
                at = ((first_far + tile) * numerologies + numerology) * cells
                add_scaled(into, (tiles + 2) * height + numerology * cells, far, at, cells, sent)
        low = after
    for n in range(height):  # from the copies to their tiles
        into[tiles * height + n] += into[n]
        into[height + n] += into[(tiles + 1) * height + n]
        into[n] = into[(tiles + 1) * height + n] = 0.0


@helper
def _hurt(sketch: Sketch, layer: int, user: int, listed: Ints, pain: Singles, harm: Floats) -> None:
    """Add the harm that one layer of one user's units does, given the pain of each row."""
    near, far, share, tile_of = sketch.near, sketch.far, sketch.share[layer], sketch.tile
    tiles, height, cells = sketch.tiles, sketch.tile_rows, sketch.cells
    numerologies = share.shape[1]
    first_near, first_far = layer * len(tile_of), (layer * len(sketch.spreads) + user) * tiles
    for n in range(height):
        pain[n], pain[(tiles + 1) * height + n] = pain[tiles * height + n], pain[height + n]
    low = np.uint64(0)
    for k in range(np.uint64(len(listed))):
        unit, after = listed[k], k + np.uint64(1)
        tile = tile_of[np.uint64(unit)]
        harm[k] += dot(pain, tile * height, near, (first_near + unit) * 3 * height, 3 * height)
        if after < len(listed) and tile_of[np.uint64(listed[after])] == tile:
            continue
        for numerology in range(numerologies):
            at = ((first_far + tile) * numerologies + numerology) * cells
            distant = dot(pain, (tiles + 2) * height + numerology * cells, far, at, cells)
            for member in range(low, after):
                harm[member] += distant * share[np.uint64(listed[member]), numerology]
        low = after


class Listed(NamedTuple):
    """Some units, with what the loops need of their pairs laid out in a row."""

    units: Ints
    first: Ints  # (user + 1,)
    size: int  # pairs a unit
    gain: Floats  # (pair,)
    row: Ints  # (pair,)
    cell: Ints  # (pair,)


@helper
def listen(
    sketch: Sketch, receiver: Receiver, listed: Listed, power: Floats, signal: Floats, out: Floats
) -> None:
    """Write the noise plus interference on the listed pairs, given their received `signal`."""
    row, cell, size, residual = listed.row, listed.cell, listed.size, receiver.residual
    later, spread = _over_rows(sketch), _over_rows(sketch)
    sent = np.zeros(len(later))
    for user in receiver.order[::-1]:
        low, high = listed.first[user], listed.first[user + 1]
        if receiver.leaks[user]:
            _leak(sketch, LEAKAGE, user, listed.units[low:high], power[low:high], later)
        if sketch.spreads[user]:
            _leak(sketch, DOPPLER, user, listed.units[low:high], power[low:high], spread)
        for k in range(np.uint64(size * low), np.uint64(size * high)):
            at = np.uint64(row[k])
            out[k] = receiver.noise + (1 - residual) * (
                sent[at] + later[at] + later[np.uint64(cell[k])]
            )
            sent[at] += signal[k]
    if residual > 0.0 or sketch.spreads.any():
        for k in range(len(out)):
            at, distant = np.uint64(row[k]), np.uint64(cell[k])
            others = max(sent[at] - signal[k], 0.0) + later[at] + later[distant]
            out[k] += residual * others + spread[at] + spread[distant]


@helper
def harm_done(
    sketch: Sketch, receiver: Receiver, listed: Listed, pain: Floats, harm: Floats
) -> None:
    """Write what the others lose for each unit of power on the listed units.

    `pain` is what each listed pair loses for each unit of interference.
    """
    row, cell, size, residual = listed.row, listed.cell, listed.size, receiver.residual
    earlier, everyone = _over_rows(sketch), _over_rows(sketch)
    exact, gain = np.zeros(len(earlier)), listed.gain
    if residual > 0.0 or sketch.spreads.any():
        for pair in range(np.uint64(len(pain))):
            exact[np.uint64(row[pair])] += residual * pain[pair]
            if pain[pair] > _LEAST_PAIN:
                everyone[np.uint64(row[pair])] += pain[pair]
                everyone[np.uint64(cell[pair])] += pain[pair]
        for n in range(len(earlier)):
            earlier[n] = residual * everyone[n]
    for user in receiver.order:
        low, high = listed.first[user], listed.first[user + 1]
        k = np.uint64(size * low)
        for unit in range(np.uint64(low), np.uint64(high)):
            direct = own = 0.0
            for _ in range(size):
                at, felt = np.uint64(row[k]), (1 - residual) * pain[k]
                direct += gain[k] * max(exact[at] - residual * pain[k], 0.0)
                exact[at] += felt
                felt = felt if felt > _LEAST_PAIN else 0.0
                earlier[at] += felt
                own, k = own + felt, k + np.uint64(1)
            harm[unit] = direct
            earlier[np.uint64(cell[k - np.uint64(1)])] += own
        if receiver.leaks[user]:
            _hurt(sketch, LEAKAGE, user, listed.units[low:high], earlier, harm[low:high])
        if sketch.spreads[user]:
            _hurt(sketch, DOPPLER, user, listed.units[low:high], everyone, harm[low:high])
