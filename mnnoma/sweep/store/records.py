"""A record is one result as it is kept: its key, what computed it, and the outputs.

A scheme's records fill the outputs that have the dimension `scheme`, and the sum capacity's
records the others.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mnnoma.sweep.planning.source import DIGEST_LENGTH
from mnnoma.sweep.store.variables import outputs

Records = NDArray[np.void]


def blank_records(shape: int | tuple[int, ...], users: int) -> Records:
    """Records without results, which NaN `seconds` marks."""
    fields: list[Any] = [
        ("key", "S24"),
        ("trial", "<i4"),
        ("seconds", "<f8"),
        ("source", f"S{DIGEST_LENGTH}"),
    ]
    for name, variable in outputs().items():
        fields.append((name, variable.dtype, (users,) if "user" in variable.dims else ()))
    return _blank(shape, np.dtype(fields))


def with_fields(records: Records, dtype: np.dtype[np.void]) -> Records:
    """Records that another release wrote, with the fields of `dtype`; blank where they had none."""
    if records.dtype == dtype:
        return records
    result = _blank(records.shape, dtype)
    for name in set(_names(dtype)) & set(_names(records.dtype)):
        result[name] = records[name]
    return result


def joined(earlier: Records, later: Records) -> Records:
    """Both, with every field that either has."""
    types = {name: part.dtype[name] for part in (earlier, later) for name in _names(part.dtype)}
    dtype = np.dtype(list(types.items()))
    return np.concatenate([with_fields(earlier, dtype), with_fields(later, dtype)])


def from_format_1(records: Records) -> Records:
    """Format 1 has -1 for no decoding position, and the sum capacity in another's field."""
    position = records["decode_position"]
    result = with_fields(records, blank_records(0, users=position.shape[1]).dtype)
    result["decode_position"][position < 0] = np.nan
    result["sum_capacity"] = records["spectral_efficiency"]
    return result


def _blank(shape: int | tuple[int, ...], dtype: np.dtype[np.void]) -> Records:
    records = np.zeros(shape, dtype)
    for name in _names(dtype):
        if dtype[name].base.kind == "f":
            records[name] = np.nan
    return records


def _names(dtype: np.dtype[np.void]) -> tuple[str, ...]:
    return dtype.names or ()
