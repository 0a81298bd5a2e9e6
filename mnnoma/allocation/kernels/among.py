"""Stage 2's dense matrix, from the columns of `columns.py`."""

import numpy as np

from mnnoma.allocation.kernels.column_store import ColumnStore, ensure_column, load_layer
from mnnoma.allocation.kernels.columns import Layout, unit_column
from mnnoma.allocation.kernels.vectors import inner
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.coupling_kernels import LEAKAGE, Factors
from mnnoma.model.jit import helper, kernel

_BATCH = 8  # sources at a time, so that each write to the matrix fills a cache line


@kernel
def coupling_among(
    factors: Factors,
    layout: Layout,
    store: ColumnStore | None,
    power: Floats,
    layers: int,
    uncancelled: Floats,
    units: Ints,
    combiner: Floats | None,
    scale: Floats,
) -> Floats:
    """The interference (victim pair, source unit) among `units`, for unit power:

        uncancelled[victim's user, source's user] (leakage + signal on the same row) + Doppler's ICI

    With several antennas, `combiner` (victim pair, probe) weighs the probes. Each victim's
    row is multiplied by its `scale`. Without a `store`, the columns are computed in float64.
    """
    size = layout.size
    among = np.zeros((size * len(units), len(units)))
    columns = np.empty((_BATCH, layout.first_row[-1] * layout.probes))
    scratch = np.empty(factors.first_row[1])
    users, rows = np.empty(_BATCH, np.int64), np.empty(_BATCH, np.int64)
    for layer in range(layers):
        for first in range(0, len(units), _BATCH):
            sources = units[first : first + _BATCH]
            for slot, source in enumerate(sources):
                if store is None:
                    unit_column(factors, layout, layer, source, columns[slot], scratch)
                else:
                    ensure_column(factors, layout, store, power, source)
                    load_layer(layout, store, layer, source, columns[slot])
                users[slot], rows[slot] = layout.user[source], layout.row[source]
            for place, victim in enumerate(units):
                left, own_row = uncancelled[layout.user[victim]], layout.row[victim]
                for member in range(size):
                    pair = size * place + member
                    into = among[pair][first:]
                    for slot in range(len(sources)):
                        share = left[np.uint64(users[slot])] if layer == LEAKAGE else 1.0
                        if share:
                            value = _combined(columns[slot], own_row + member, combiner, pair)
                            if rows[slot] == own_row and layer == LEAKAGE and first + slot != place:
                                signal = size * sources[slot] + member
                                value += _combined(layout.gain, signal, combiner, pair)
                            into[slot] += share * scale[pair] * value
    return among


@helper
def _combined(probed: Floats, row: int, combiner: Floats | None, pair: int) -> float:
    """What a pair's combiner passes of the power on one row of `probed` (row x probe,)."""
    if combiner is None:
        return probed[np.uint64(row)]
    return max(inner(combiner[pair], probed[row * combiner.shape[1] :]), 0.0)
