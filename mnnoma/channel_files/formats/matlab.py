"""The arrays in MATLAB's files of version 7 and before, those in structs included."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mnnoma.channel_files.formats.variable import Variable, Variables, matlab_kind
from mnnoma.channel_files.links import MAX_VALUES

MAX_STRUCT_BYTES = 16 * MAX_VALUES
_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of a data element that holds another, deflated


def matlab_variables(path: Path) -> Variables:
    """The field `h` of the struct `run` is `run/h`, as in version 7.3."""
    from scipy.io import loadmat, whosmat

    def read(name: str) -> np.ndarray:
        return loadmat(path, variable_names=[name])[name]

    listed = whosmat(path)
    has_struct = any(kind == "struct" for *_, kind in listed)
    sizes = list(_unpacked_sizes(path)) if has_struct else []
    variables: Variables = {}
    room = MAX_STRUCT_BYTES
    for index, (name, shape, kind) in enumerate(listed):
        # A struct's fields show only once all of it is loaded, so its size is checked first.
        if kind == "struct" and shape != (1, 1):
            kind = "struct array"
        elif kind == "struct" and sizes[index] > room:
            kind = f"struct that is too large, at {sizes[index] / 2**30:,.1f} GiB"
        elif kind == "struct":
            room -= sizes[index]
            variables.update(_fields(name, read(name)))
            continue
        variables[name] = Variable(shape, matlab_kind(kind), partial(read, name), matlab=True)
    return variables


def _fields(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    plain = type(value) is np.ndarray
    if plain and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}/{field}", value[field].item())
        return
    kinds = dict.fromkeys("iufc", "double") | {"U": "char", "O": "cell", "V": "struct array"}
    kind = matlab_kind(kinds.get(value.dtype.kind, "value") if plain else "object")
    yield name, Variable(np.shape(value), kind, lambda: value, matlab=True, secondary=True)


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """The bytes of each variable, from the tag (type, bytes) that starts its data element."""
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(_HEADER_BYTES).endswith(b"IM") else ">II")
        while len(head := file.read(tag.size)) == tag.size:
            kind, size = tag.unpack(head)
            end = file.tell() + size
            if kind == _COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), tag.size))
            yield size
            file.seek(end)
