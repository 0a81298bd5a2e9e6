"""A sketch of the coupling that is cheap to apply with every user on every unit.

The band is cut into *tiles*. A unit's leakage into its own tile and the two next to it is kept
exactly. Further away, leakage is weak and smooth: the units of one user's tile share its shape, and
the rows of one numerology's tile get its mean. A band of up to three tiles is exact. The sketch
only guides the search: Stage 2 and the rates use the whole coupling.
"""

import numpy as np

from mnnoma.allocation.kernels.lanes import aligned_empty, in_lanes
from mnnoma.allocation.kernels.sic import Listed, Receiver
from mnnoma.allocation.kernels.sketch import Sketch, Tiling, draw_sketch
from mnnoma.allocation.link import Link
from mnnoma.model.arrays import Ints, Mask
from mnnoma.model.coupling_kernels import LEAKAGE
from mnnoma.model.limits import check_memory

# The least width of a tile, in base and in widest subcarriers, which keeps rates within 2%.
_TILE_IN_BASE, _TILE_IN_WIDEST = 16, 4
_MOST_TILES = 128  # the far part grows with their square


def sketch_of(link: Link) -> Sketch:
    return link.once_a_channel("sketch", lambda: _drawn(link))


def receiver_of(link: Link, order: Ints | None) -> Receiver:
    """The receiver that decodes in this order, or without SIC."""
    residual = 1.0 if order is None else link.settings.sic_residual
    order = np.arange(link.users) if order is None else order
    position, leaks = np.argsort(order), link.factors.leaks.copy()
    uncancelled = (position[:, None] >= position) | (residual > 0)  # (source, victim)
    in_numerology = link.layout.numerology[:, None] == np.arange(leaks.shape[2])
    leaks[LEAKAGE] &= uncancelled @ in_numerology
    beyond_last = leaks.shape[2] - leaks[..., ::-1].argmax(axis=2)
    reach = np.stack([leaks.argmax(axis=2), beyond_last * leaks.any(axis=2)], axis=-1)
    noise = link.noise / sketch_of(link).scale
    top_sinr, uncancellable = float(np.expm1(link.cap)), residual > 0 or link.moving
    return Receiver(order, residual, noise, link.gap, top_sinr, reach, uncancellable)


def listing(link: Link, chosen: Mask) -> Listed:
    sketch, units, size = sketch_of(link), np.flatnonzero(chosen), link.units.size
    gain = link.gain[units].ravel() / sketch.scale
    return Listed(
        units,
        first=np.searchsorted(units, link.units.first_unit),
        size=size,
        gain=gain,
        probed_gain=gain if link.probes == 1 else link.probed_gain[units].ravel() / sketch.scale,
        row=(sketch.row[units, None] + np.arange(size)).ravel(),
        cell=np.repeat(sketch.cell[units], size),
    )


def _by_probe(places: Ints, probes: int) -> Ints:
    """Each place along the last axis as those of its probes. A place of -1 stays -1."""
    spread = np.where(places[..., None] < 0, -1, probes * places[..., None] + np.arange(probes))
    return spread.reshape(*places.shape[:-1], -1)


def _drawn(link: Link) -> Sketch:
    units, band, sizes = link.units, link.units.band, link.units.grid.sizes
    spacings, widest = band.base_size // sizes, int(units.width[-1])
    least = max(_TILE_IN_BASE, _TILE_IN_WIDEST * spacings[-1], band.used / _MOST_TILES)
    width = widest * int(np.ceil(min(least, band.used) / widest))
    tiles = int(units.start.max()) // width + 1
    first_in_tile = np.append(0, np.cumsum(width // spacings))
    height, cells = in_lanes(first_in_tile[-1]), in_lanes(tiles)

    # By spot, and then by the link's row.
    numerology = np.repeat(np.arange(len(sizes)), np.diff(units.first_spot))
    tile, within = np.divmod(units.start, width)
    row = (tile + 1) * height + first_in_tile[numerology] + within // spacings[numerology]
    cell = numerology * cells + tile
    link_row = np.full((tiles + 2) * height, -1)
    link_row[(row[:, None] + np.arange(units.size)).ravel()] = np.arange(row.size * units.size)
    neighbours = (np.arange(tiles)[:, None] + np.arange(-1, 2)) % tiles
    windows = link_row.reshape(-1, height)[neighbours + 1]
    windows[:, 0 : int(tiles < 3)] = -1  # no tile counts twice
    windows[:, 2 : 2 + int(tiles < 2)] = -1

    layers = 1 + link.moving
    near, far = (
        layers * link.probes * units.user.size * 3 * height,
        layers * link.probes * link.users * tiles * len(sizes) * cells,
    )
    check_memory(4.0 * (near + far), f"the search over {units.user.size:,} subcarriers or blocks")
    scale = float(link.gain.max()) or 1.0
    sketch = Sketch(
        aligned_empty(near),
        aligned_empty(far),
        np.zeros((layers, units.user.size, len(sizes))),
        tile[units.spot],
        row[units.spot],
        (tiles + 2) * height + cell[units.spot],
        first_in_tile,
        link.users,
        tiles,
        height,
        cells,
        link.probes,
        scale,
    )
    group = units.user * tiles + sketch.tile
    by_group, cell_of_row = (
        np.argsort(group, kind="stable"),
        _by_probe(np.repeat(cell, units.size), link.probes),
    )
    tiling = Tiling(
        _by_probe(windows.reshape(tiles, -1), link.probes),
        cell_of_row,
        np.bincount(cell_of_row, minlength=len(sizes) * cells * link.probes).astype(float),
        by_group,  # in the FFT's order, DC may cut a tile in two
        np.searchsorted(group[by_group], np.arange(link.users * tiles + 1)),
    )
    draw_sketch(link.factors, link.layout, tiling, sketch)
    return sketch
