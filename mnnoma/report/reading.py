"""Opening a cube, and reading its variables and axes.

A cube may have been filtered. `sel` of one label drops that dimension. `where` turns booleans into
floats, and gives every variable all of the mask's dimensions. The readers here undo both.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np
import xarray as xr
import zarr

from mnnoma.allocation.names import SCHEME_NAMES
from mnnoma.errors import InputError
from mnnoma.report import PIECE_RATES
from mnnoma.sweep.store.integrity import check_cube, recorded_checksums
from mnnoma.sweep.store.variables import READABLE_FORMATS, VARIABLES

Cube = xr.Dataset | str | PathLike[str]
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

_WAY_OUT = "give the <sweep>.zarr folder of a finished run"


def open_cube(cube: Cube) -> xr.Dataset:
    """A cube from its path, or from a Dataset that may be a selection of one.

    A small cube is loaded. A large one stays on disk, so read its values `in_pieces`.
    """
    if isinstance(cube, str | PathLike):
        cube = _read(Path(cube))
    if not isinstance(cube, xr.Dataset):
        raise InputError(f"cube: found a {type(cube).__name__}; pass a Dataset or a cube's path")
    for dim in ("scheme", "trial"):
        if dim not in cube.dims:
            if dim not in cube.coords:
                raise InputError(
                    f"cube: has no {dim!r} dimension; pass it before any averaging, "
                    "and select without drop=True"
                )
            cube = cube.expand_dims(dim)
    for name, size in cube.sizes.items():
        if not size:
            raise InputError(f"cube: holds no {name}; select at least one")
    uses_dask = any(values.chunks for values in cube.variables.values())
    return cube.compute() if uses_dask or _rates(cube) <= PIECE_RATES else cube


def in_pieces(cube: xr.Dataset, function: Callable[[xr.Dataset], Labelled]) -> Labelled:
    """`function(cube)`, computed for a few points at a time and joined along the sweep's axes."""
    axes = [axis for axis in axes_of(cube) if cube.sizes[axis] > 1]
    if not axes or _rates(cube) <= PIECE_RATES:
        return function(cube)
    axis, count = axes[0], cube.sizes[axes[0]]
    step = max(1, PIECE_RATES * count // _rates(cube))
    pieces = (cube.isel({axis: slice(start, start + step)}) for start in range(0, count, step))
    parts = [in_pieces(piece, function) for piece in pieces]
    if axis not in parts[0].dims:  # a variable of the user's own that is the same all along it
        return parts[0]
    return xr.concat(parts, axis, coords="minimal", compat="override", join="exact")


def _rates(cube: xr.Dataset) -> int:
    return math.prod(cube.sizes.values())


@contextmanager
def _refusing_unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: not a readable cube ({error}); {_WAY_OUT}") from None


def _read(path: Path) -> xr.Dataset:
    check_cube(path)
    cube = open_lazily(path)
    with _refusing_unreadable(path):
        if _rates(cube) <= PIECE_RATES:
            return cube.load()
        if not recorded_checksums(path):  # then only reading a chunk shows that it is cut
            for _, array in zarr.open_group(path, mode="r").arrays():
                for chunk in np.ndindex(array.cdata_shape):
                    array.get_block_selection(chunk)
    return cube


def open_lazily(path: Path) -> xr.Dataset:
    """The cube at a path, for its labels and attributes. Its values are not read or checked."""
    if not path.is_dir():
        raise InputError(f"{path}: no such folder; {_WAY_OUT}")
    with _refusing_unreadable(path):
        cube = xr.open_zarr(path, chunks=None, consolidated=True)
    version = cube.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path}: not an mnnoma cube, as it has no format_version; {_WAY_OUT}")
    if version not in READABLE_FORMATS:
        raise InputError(f"{path}: format_version {version} is unknown here; upgrade mnnoma")
    return cube


def variable_of(cube: xr.Dataset, name: str) -> xr.DataArray:
    """One of the variables that have a value in each trial; NaN where it was filtered out."""
    valid = [str(key) for key, values in cube.data_vars.items() if "trial" in values.dims]
    if name not in valid:
        raise InputError(f"variable: the cube has no {name!r}; choose from {', '.join(valid)}")
    values = cube[name]
    if name not in VARIABLES:
        # A comparison such as `rate > 1` has a value for users that are only padding.
        padded = "user" in values.dims and "fft_size" in cube
        return values.where(cube["fft_size"].notnull()) if padded else values
    if "user" in VARIABLES[name].dims:
        return values if "user" in values.dims else values.expand_dims("user")
    return undo_spread(values, "user")


def undo_spread(values: xr.DataArray, dim: str) -> xr.DataArray:
    """Values that `where` has repeated along `dim`, kept wherever it left any of them."""
    return values.reduce(np.fmax.reduce, dim, keep_attrs=True) if dim in values.dims else values


def is_share(values: xr.DataArray) -> bool:
    """Whether a variable says yes or no, whatever type a filter has left it with."""
    if values.dtype == bool or values.name == "decoded":  # which is NaN beyond the user count
        return True
    if values.name in VARIABLES:
        return VARIABLES[str(values.name)].dtype is bool
    # These are 0 throughout where some user always goes without.
    is_rate = values.name in ("fair_rate", "objective")
    return not is_rate and bool((values.isin([0, 1]) | values.isnull()).all())


def schemes_of(cube: xr.Dataset) -> list[str]:
    return [str(scheme) for scheme in cube["scheme"].values]


def axes_of(cube: xr.Dataset) -> list[str]:
    """The settings that the cube's sweep varies."""
    declared = [cube[name] for name in VARIABLES if name in cube.data_vars]
    dims = dict.fromkeys(dim for values in declared or cube.values() for dim in values.dims)
    return [str(dim) for dim in dims if dim not in ("scheme", "trial", "user")]


def has_tdm_twice(data: xr.Dataset) -> bool:
    """Whether `tdm_power` is an axis that changes only `tdm`, which then counts as two schemes."""
    return data.sizes.get("tdm_power") == 2 and set(schemes_of(data)) <= set(SCHEME_NAMES)


def shown_axes(cube: xr.Dataset) -> list[str]:
    """The axes that need a place of their own in a figure."""
    return [axis for axis in axes_of(cube) if axis != "tdm_power" or not has_tdm_twice(cube)]


def is_numeric(values: xr.DataArray) -> bool:
    return values.dtype.kind in "iuf"


def main_axis(cube: xr.Dataset, besides: str | None = None) -> str | None:
    """The axis along which to show the cube: the longest numeric one, or else the longest."""

    def merit(axis: str) -> tuple[bool, int]:
        return is_numeric(cube[axis]) and cube.sizes[axis] > 1, cube.sizes[axis]

    return max((axis for axis in shown_axes(cube) if axis != besides), key=merit, default=None)


def name_of(cube: xr.Dataset) -> str:
    return str(cube.attrs.get("sweep", "sweep"))
