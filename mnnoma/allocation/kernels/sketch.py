"""The sketch of `search/sketch.py`: its arrays, how they are filled, and products with them.

W[row, unit]  ~  near[unit, row]                                     in the unit's three tiles
                 share[unit, row's numerology] far[unit's user and tile, row's cell]  elsewhere
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.columns import Layout, unit_column
from mnnoma.allocation.kernels.lanes import LANES, add_scaled, dot
from mnnoma.allocation.kernels.vectors import add_to, fill, total
from mnnoma.model.arrays import Floats, Ints, Singles
from mnnoma.model.coupling_kernels import Factors
from mnnoma.model.jit import allocating_helper, helper, kernel

# Smaller couplings and factors count as 0, so that no product is one of float32's slow subnormals.
_LEAST_COUPLING, LEAST_FACTOR = 1e-20, 1e-15


class Sketch(NamedTuple):
    """The coupling, relative to the largest gain. Rows run tile by tile, here.

    An array over rows has a copy of the last tile before the first, and of the first after the
    last. Then come the *cells*, each of which stands for one numerology's rows in one tile,
    numerology by numerology. Each row and cell has one entry for each probe, side by side. The
    probes have one `share`, which keeps the matrices that they stand for positive semidefinite.
    """

    near: Singles  # (layer, unit, row of the unit's tile and its two neighbours), flat
    far: Singles  # (layer, user, tile, cell), flat: the sum over the tile's units
    share: Floats  # (layer, unit, victim numerology): each unit's part of that sum
    tile: Ints  # (unit,)
    row: Ints  # (unit,): that of its first subcarrier
    cell: Ints  # (unit,), as a place among the rows
    first_in_tile: Ints  # (numerology + 1,): where its rows start within a tile
    users: int
    tiles: int
    tile_rows: int
    cells: int  # of one numerology
    probes: int
    scale: float  # the largest gain


class Tiling(NamedTuple):
    """The link's rows and units, as the sketch groups them. Rows and cells count by probes."""

    near_rows: Ints  # (tile, place in `near`): a row, or -1 for padding
    cell: Ints  # (row,)
    cell_size: Floats  # (cell,): its rows
    units: Ints  # sorted by user and tile
    first_unit: Ints  # (user x tile + 1,), in that order


@kernel
def draw_sketch(factors: Factors, layout: Layout, tiling: Tiling, sketch: Sketch) -> None:
    """Fill in `near`, `far` and `share`."""
    probes, users, first_row = layout.probes, len(layout.numerology), layout.first_row
    rows, scratch = probes * first_row[-1], np.empty(factors.first_row[1])
    column, summed = np.zeros(rows + 1), np.empty(rows)
    by_cell = np.empty(len(tiling.cell_size))
    for layer in range(len(sketch.share)):
        for group in range(users * sketch.tiles):
            units = tiling.units[tiling.first_unit[group] : tiling.first_unit[group + 1]]
            fill(summed, 0.0)
            for unit in units:
                unit_column(factors, layout, layer, unit, column, scratch)
                _cut_near(sketch, tiling, layer, unit, column)
                add_to(summed, 1.0, column[:rows])
                for numerology in range(len(first_row) - 1):
                    own = column[
                        probes * first_row[numerology] : probes * first_row[numerology + 1]
                    ]
                    sketch.share[layer, unit, numerology] = total(own)
            _normalise(sketch.share[layer], units)
            far = sketch.far[(layer * users * sketch.tiles + group) * len(by_cell) :]
            _average_over_cells(tiling, summed, sketch.scale, by_cell, far)


@helper
def _cut_near(sketch: Sketch, tiling: Tiling, layer: int, unit: int, column: Floats) -> None:
    """Move a column's near rows to the sketch. Its extra last row, -1, stays 0."""
    rows, inverse = tiling.near_rows[sketch.tile[unit]], 1 / sketch.scale
    near = sketch.near[near_start(sketch, layer, unit) :]
    for n in range(len(rows)):
        value, column[rows[n]] = column[rows[n]] * inverse, 0.0
        near[n] = value if value > _LEAST_COUPLING else 0.0


@helper
def _normalise(share: Floats, units: Ints) -> None:
    for numerology in range(share.shape[1]):
        of_all = 1e-100
        for unit in units:
            of_all += share[unit, numerology]
        for unit in units:
            share[unit, numerology] /= of_all


@helper
def _average_over_cells(
    tiling: Tiling, column: Floats, scale: float, by_cell: Floats, out: Singles
) -> None:
    fill(by_cell, 0.0)
    for row in range(len(column)):
        by_cell[np.uint64(tiling.cell[row])] += column[row]
    for cell in range(len(by_cell)):
        value = by_cell[cell] / scale / max(tiling.cell_size[cell], 1.0)
        out[cell] = value if value > _LEAST_COUPLING else 0.0


@helper
def near_start(sketch: Sketch, layer: int, unit: int) -> int:
    return (layer * len(sketch.tile) + unit) * 3 * sketch.tile_rows * sketch.probes


@helper
def near_place(sketch: Sketch, unit: int, victim_tile: int, row: int) -> int:
    """Where `near` has a unit's leakage on a row of its own tile or of one next to it."""
    step = (victim_tile - sketch.tile[unit]) % sketch.tiles
    side = 1 + step if step <= 1 else 0
    return ((3 * unit + side - victim_tile - 1) * sketch.tile_rows + row) * sketch.probes


@allocating_helper
def zeros_over_rows(sketch: Sketch) -> Singles:
    """An array over the rows and cells, in which no vector straddles two cache lines."""
    count = (sketch.tiles + 2) * sketch.tile_rows + sketch.share.shape[2] * sketch.cells
    values = np.zeros(count * sketch.probes + LANES, np.float32)
    return values[(64 - np.int64(values.ctypes.data % 64)) // 4 % LANES :]


@helper
def add_leakage(
    sketch: Sketch, layer: int, user: int, reach: Ints, units: Ints, power: Floats, out: Singles
) -> None:
    """out[row] += sum over one user's units of W[row, unit] power[unit]

    Only the rows of the numerologies from `reach[0]` up to `reach[1]` need be right.
    """
    height, share, first = sketch.tile_rows * sketch.probes, sketch.share[layer], 0
    skipped, length, pieces = _near_pieces(sketch, reach)
    while first < len(units):
        tile, last = sketch.tile[units[first]], _end_of_tile(sketch, units, first)
        for k in range(np.uint64(first), np.uint64(last)):
            start = near_start(sketch, layer, units[k])
            for piece in range(pieces):
                at = piece * height + skipped
                add_scaled(out, tile * height + at, sketch.near, start + at, length, power[k])
        for numerology in range(reach[0], reach[1]):
            sent = 0.0
            for k in range(np.uint64(first), np.uint64(last)):
                sent += power[k] * share[np.uint64(units[k]), numerology]
            if sent > LEAST_FACTOR:
                cells, start = _far_places(sketch, layer, user, tile, numerology)
                add_scaled(out, cells, sketch.far, start, sketch.cells * sketch.probes, sent)
        first = last
    last_tile, beyond = sketch.tiles * height, (sketch.tiles + 1) * height
    for n in range(height):  # from the copies to their tiles
        out[last_tile + n] += out[n]
        out[height + n] += out[beyond + n]
        out[n] = out[beyond + n] = 0.0


@helper
def add_harm(
    sketch: Sketch, layer: int, user: int, reach: Ints, units: Ints, price: Singles, out: Floats
) -> None:
    """out[unit] += sum over the rows in `reach` of W[row, unit] price[row], for one user."""
    height, share, first = sketch.tile_rows * sketch.probes, sketch.share[layer], 0
    skipped, length, pieces = _near_pieces(sketch, reach)
    last_tile, beyond = sketch.tiles * height, (sketch.tiles + 1) * height
    for n in range(height):  # from the tiles to their copies
        price[n], price[beyond + n] = price[last_tile + n], price[height + n]
    while first < len(units):
        tile, last = sketch.tile[units[first]], _end_of_tile(sketch, units, first)
        for k in range(np.uint64(first), np.uint64(last)):
            start = near_start(sketch, layer, units[k])
            for piece in range(pieces):
                at = piece * height + skipped
                out[k] += dot(price, tile * height + at, sketch.near, start + at, length)
        for numerology in range(reach[0], reach[1]):
            cells, start = _far_places(sketch, layer, user, tile, numerology)
            distant = dot(price, cells, sketch.far, start, sketch.cells * sketch.probes)
            for k in range(np.uint64(first), np.uint64(last)):
                out[k] += distant * share[np.uint64(units[k]), numerology]
        first = last


@helper
def _near_pieces(sketch: Sketch, reach: Ints) -> tuple[int, int, int]:
    """What to skip and to take of each of a unit's three tiles, or of all three as one piece."""
    height = sketch.tile_rows * sketch.probes
    skipped = sketch.first_in_tile[reach[0]] * sketch.probes // LANES * LANES
    length = -(-sketch.first_in_tile[reach[1]] * sketch.probes // LANES) * LANES - skipped
    return (skipped, length, 3) if height - length > LANES else (0, 3 * height, 1)


@helper
def _end_of_tile(sketch: Sketch, units: Ints, first: int) -> int:
    """The first place after `first` whose unit lies in another tile."""
    tile, last = sketch.tile[units[first]], first + 1
    while last < len(units) and sketch.tile[np.uint64(units[np.uint64(last)])] == tile:
        last += 1
    return last


@helper
def _far_places(
    sketch: Sketch, layer: int, user: int, tile: int, numerology: int
) -> tuple[int, int]:
    """Where one numerology's cells start among the rows, and in `far` for one user's tile."""
    group = (layer * sketch.users + user) * sketch.tiles + tile
    among_rows = (sketch.tiles + 2) * sketch.tile_rows + numerology * sketch.cells
    in_far = (group * sketch.share.shape[2] + numerology) * sketch.cells
    return among_rows * sketch.probes, in_far * sketch.probes
