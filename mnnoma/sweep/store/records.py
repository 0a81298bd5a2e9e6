"""A record is one result as it is kept: its key, what computed it, and the outputs.

A scheme's records fill the outputs that have the dimension `scheme`, and the sum capacity's
records the others.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mnnoma.sweep.planning.source import DIGEST_LENGTH
from mnnoma.sweep.store.variables import VARIABLES, outputs

Records = NDArray[np.void]

_HEAD = [("key", "S24"), ("trial", "<i4"), ("seconds", "<f8"), ("source", f"S{DIGEST_LENGTH}")]
HEAD = np.dtype(_HEAD)
"""A record without its outputs."""


def record_type(users: int) -> np.dtype[np.void]:
    fields: list[Any] = list(_HEAD)
    for name, variable in outputs().items():
        fields.append((name, variable.dtype, (users,) if "user" in variable.dims else ()))
    return np.dtype(fields)


def blank_records(shape: int | tuple[int, ...], users: int) -> Records:
    return blank(shape, record_type(users))


def blank(shape: int | tuple[int, ...], dtype: np.dtype[np.void]) -> Records:
    """Records without results, which NaN `seconds` marks."""
    return np.full(shape, _blank_record(dtype))


def with_fields(records: Records, dtype: np.dtype[np.void]) -> Records:
    """The records with the fields of `dtype`; blank where they had none."""
    if records.dtype == dtype:
        return records
    result = blank(records.shape, dtype)
    for name in set(dtype.names or ()) & set(records.dtype.names or ()):
        result[name] = records[name]
    return result


def from_format_1(records: Records) -> Records:
    """Format 1 has -1 for no decoding position, and the sum capacity in another's field."""
    position = records["decode_position"]
    result = with_fields(records, record_type(users=position.shape[1]))
    result["decode_position"][position < 0] = np.nan
    result["sum_capacity"] = records["spectral_efficiency"]
    return result


@cache
def _blank_record(dtype: np.dtype[np.void]) -> Records:
    record = np.zeros((), dtype)
    for name in dtype.names or ():
        if dtype[name].base.kind == "f":
            record[name] = VARIABLES[name].formerly if name in VARIABLES else np.nan
    return record
