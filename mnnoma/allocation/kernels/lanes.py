"""Two loops over float32 arrays, written out in vectors of 16 lanes.

The compiler vectorises for long loops, and would leave most of these short ones to scalar code.
Bounds are not checked.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mnnoma.model.arrays import Singles

LANES = 16  # of float32
_FUSED = ("contract",)
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic  # callers omit the first argument


def in_lanes(count: Any) -> Any:
    """The next multiple of LANES."""
    return -(-count // LANES) * LANES


def aligned_zeros(count: int) -> Singles:
    """An array in which no vector straddles two cache lines."""
    values = np.zeros(count + LANES, np.float32)
    return values[-values.ctypes.data % 64 // 4 :][:count]


class _Vectors:
    """Emits code that reads and writes a contiguous array, `lanes` entries at a time."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, lanes: int) -> None:
        self._builder, self._data = builder, context.make_array(kind)(context, builder, array).data
        self.type = ir.VectorType(context.get_data_type(kind.dtype), lanes)

    def _at(self, *offsets: Any) -> Any:
        pointer = self._data
        for offset in offsets:
            pointer = self._builder.gep(pointer, [offset])
        return self._builder.bitcast(pointer, self.type.as_pointer())

    def load(self, *offsets: Any) -> Any:
        return self._builder.load(self._at(*offsets), align=4)

    def store(self, vector: Any, *offsets: Any) -> None:
        self._builder.store(vector, self._at(*offsets), align=4)


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _repeated(builder: Any, value: Any, lanes: int) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, ir.IntType(32)(0))
    return _shuffled(builder, single, [0] * lanes)


def _plus_product(builder: Any, total: Any, left: Any, right: Any) -> Any:
    return builder.fadd(total, builder.fmul(left, right, flags=_FUSED), flags=_FUSED)


def _steps(builder: Any, start: Any, stop: Any, step: int) -> Any:
    return cgutils.for_range_slice(builder, start, stop, cgutils.intp_t(step))


@_intrinsic
def add_scaled(_: Any, out: Any, at: Any, values: Any, start: Any, length: Any, scale: Any) -> Any:
    """out[at:][:length] += scale * values[start:][:length], in float32 and whole vectors."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> None:
        into = _Vectors(context, builder, out, given[0], LANES)
        source = _Vectors(context, builder, values, given[2], LANES)
        factor = _repeated(builder, given[5], LANES)
        with _steps(builder, cgutils.intp_t(0), given[4], LANES) as (n, _):
            total = _plus_product(builder, into.load(given[1], n), factor, source.load(given[3], n))
            into.store(total, given[1], n)

    return types.void(out, types.intp, values, types.intp, types.intp, types.float32), emit


@_intrinsic
def dot(_: Any, left: Any, at: Any, right: Any, start: Any, length: Any) -> Any:
    """left[at:][:length] @ right[start:][:length], in float32 and whole vectors."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        first = _Vectors(context, builder, left, given[0], LANES)
        second = _Vectors(context, builder, right, given[2], LANES)
        sums = cgutils.alloca_once_value(builder, first.type(None))
        with _steps(builder, cgutils.intp_t(0), given[4], LANES) as (n, _):
            terms = first.load(given[1], n), second.load(given[3], n)
            builder.store(_plus_product(builder, builder.load(sums), *terms), sums)
        total = builder.load(sums)
        for half in (8, 4, 2, 1):
            total = builder.fadd(total, _shuffled(builder, total, [n ^ half for n in range(LANES)]))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(left, types.intp, right, types.intp, types.intp), emit
