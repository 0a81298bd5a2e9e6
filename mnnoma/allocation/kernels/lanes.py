"""Two loops over float32 arrays, in vectors of 16 lanes.

The compiler vectorises for long loops, and would leave most of these short ones to scalar code.
Neither checks its bounds, and lengths are multiples of LANES.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mnnoma.model.arrays import Singles

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FUSED = ("contract",)
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic  # callers omit the first argument


def in_lanes(count: int) -> int:
    """The next multiple of LANES."""
    return int(-(-count // LANES) * LANES)


def aligned_empty(count: int) -> Singles:
    """An array in which no vector straddles two cache lines."""
    values = np.empty(count + LANES, np.float32)
    return values[-values.ctypes.data % 64 // 4 :][:count]


def _vectors(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(lanes))


@_intrinsic
def add_scaled(_: Any, out: Any, at: Any, values: Any, start: Any, length: Any, scale: Any) -> Any:
    """out[at : at + length] += scale * values[start : start + length]"""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        into = _vectors(context, builder, out, *arguments[:2])
        source = _vectors(context, builder, values, *arguments[2:4])
        factor = builder.insert_element(_VECTOR(None), arguments[5], ir.IntType(32)(0))
        factor = _shuffled(builder, factor, [0] * LANES)
        with cgutils.for_range(builder, builder.udiv(arguments[4], cgutils.intp_t(LANES))) as loop:
            target, term = (builder.gep(first, [loop.index]) for first in (into, source))
            scaled = builder.fmul(factor, builder.load(term, align=4), flags=_FUSED)
            total = builder.fadd(builder.load(target, align=4), scaled, flags=_FUSED)
            builder.store(total, target, align=4)

    return types.void(out, types.intp, values, types.intp, types.intp, types.float32), emit


@_intrinsic
def dot(_: Any, left: Any, at: Any, right: Any, start: Any, length: Any) -> Any:
    """left[at : at + length] @ right[start : start + length]"""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        firsts = [
            _vectors(context, builder, left, *arguments[:2]),
            _vectors(context, builder, right, *arguments[2:4]),
        ]
        sums = cgutils.alloca_once_value(builder, _VECTOR(None))
        with cgutils.for_range(builder, builder.udiv(arguments[4], cgutils.intp_t(LANES))) as loop:
            a, b = (builder.load(builder.gep(first, [loop.index]), align=4) for first in firsts)
            product = builder.fmul(a, b, flags=_FUSED)
            builder.store(builder.fadd(builder.load(sums), product, flags=_FUSED), sums)
        total = builder.load(sums)
        for half in (8, 4, 2, 1):
            total = builder.fadd(total, _shuffled(builder, total, [n ^ half for n in range(LANES)]))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(left, types.intp, right, types.intp, types.intp), emit
