"""The arrays in .npy, .npz, MATLAB, HDF5 and Zarr files, listed before they are read.

Each library is imported when its format is met, so that checking a config stays quick.
"""

import json
import os
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from mnnoma.channel_files.formats.matlab import matlab_variables
from mnnoma.channel_files.formats.variable import Variable, Variables, kind_of, matlab_kind
from mnnoma.errors import InputError


def _npy(path: Path, stack: ExitStack) -> Variables:
    return {"": _npy_stream(stack.enter_context(path.open("rb")))}


def _npz(path: Path, stack: ExitStack) -> Variables:
    archive = stack.enter_context(zipfile.ZipFile(path))
    return {
        name.removesuffix(".npy"): _npy_stream(stack.enter_context(archive.open(name)))
        for name in archive.namelist()
        if name.endswith(".npy")
    }


def _npy_stream(stream: IO[bytes]) -> Variable:
    npy = np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)

    def read() -> np.ndarray:
        stream.seek(0)
        return _join_parts(npy.read_array(stream, allow_pickle=False))

    return Variable(shape, kind_of(dtype), read)


def _mat(path: Path, stack: ExitStack) -> Variables:
    import h5py

    return _hdf5(path, stack) if h5py.is_hdf5(path) else matlab_variables(path)  # 7.3 is HDF5


def _hdf5(path: Path, stack: ExitStack) -> Variables:
    import h5py

    variables = {}
    matlab = path.suffix.lower() == ".mat"

    def visit(name: str, node: Any) -> None:
        # MATLAB keeps the contents of cells and objects under #refs# and #subsystem#.
        if not isinstance(node, h5py.Dataset) or node.shape is None or name.startswith("#"):
            return
        kind = kind_of(node.dtype)
        if node.external or node.is_virtual:  # the file's digest would not cover the values
            kind = "links to other files"
        elif matlab and node.dtype.hasobject:
            kind = matlab_kind("cell or struct array")
        elif matlab_class := node.attrs.get("MATLAB_class"):
            kind = matlab_kind(np.asarray(matlab_class).astype(str).item())
        if matlab or "MATLAB_class" in node.attrs:  # column-major: HDF5 shows the axes reversed
            shape = (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]
            variables[name] = Variable(shape, kind, lambda: _join_parts(node[()]).T, matlab=True)
        else:
            labels = tuple(
                axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "")
                for axis in node.dims
            )
            variables[name] = Variable(node.shape, kind, lambda: _join_parts(node[()]), labels)

    # Given a name, HDF5 locks the file even to read it, which some network file systems refuse.
    stream = stack.enter_context(path.open("rb"))
    stack.enter_context(h5py.File(stream, "r")).visititems(visit)
    return variables


def open_zarr(path: Path, stack: ExitStack) -> Variables:
    import zarr

    def describe(array: Any) -> Variable:
        labels = getattr(array.metadata, "dimension_names", None)
        labels = labels or array.attrs.get("_ARRAY_DIMENSIONS", ())
        return Variable(
            array.shape,
            kind_of(array.dtype),
            lambda: _join_parts(array[...]),
            tuple(label or "" for label in labels),
        )

    _refuse_pickle_codec(path)
    root = zarr.open(store=path, mode="r")
    if isinstance(root, zarr.Array):
        return {"": describe(root)}
    members = sorted(root.members(max_depth=None), key=lambda member: member[0])
    return {name: describe(node) for name, node in members if isinstance(node, zarr.Array)}


def _refuse_pickle_codec(path: Path) -> None:
    """Zarr runs whichever codec an array's metadata names, and one of them unpickles."""

    def refuse(entry: dict[str, Any]) -> dict[str, Any]:
        if {str(entry.get("id")), str(entry.get("name"))} & {"pickle", "numcodecs.pickle"}:
            raise InputError("it holds pickled data, which is never read; save numbers")
        return entry

    for file in files_in(path):
        if file.name in (".zarray", ".zmetadata", "zarr.json"):
            json.loads(file.read_bytes(), object_hook=refuse)


def files_in(path: Path) -> list[Path]:
    """The file itself, or all files below a folder, in a fixed order."""
    if not path.is_dir():
        return [path]
    folders = os.walk(path, followlinks=True)
    return sorted(Path(folder, name) for folder, _, names in folders for name in names)


def _join_parts(values: np.ndarray) -> np.ndarray:
    """Complex numbers from a compound type of real and imaginary parts; others as they are."""
    if values.dtype.names is None:
        return values
    joined = np.empty(values.shape, complex)
    joined.real, joined.imag = (values[part] for part in values.dtype.names)
    return joined


OPENERS = {".npy": _npy, ".npz": _npz, ".mat": _mat, ".h5": _hdf5, ".hdf5": _hdf5}
