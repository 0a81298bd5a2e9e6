"""Opening a cube, and reading its variables and axes.

A cube may have been filtered. `sel` of one label drops that dimension. `where` turns booleans into
floats, and gives every variable all of the mask's dimensions. The readers here undo both.
"""

from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from mnnoma.errors import InputError
from mnnoma.sweep.store.integrity import check_cube
from mnnoma.sweep.store.variables import READABLE_FORMATS, VARIABLES

Cube = xr.Dataset | str | PathLike[str]


def open_cube(cube: Cube) -> xr.Dataset:
    """A cube in memory, from its path or from a Dataset that may be a selection of one."""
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
    return cube.compute()


def _read(path: Path) -> xr.Dataset:
    way_out = "give the <sweep>.zarr folder of a finished run"
    if not path.is_dir():
        raise InputError(f"{path}: no such folder; {way_out}")
    check_cube(path)
    try:
        cube = xr.open_zarr(path, chunks=None, consolidated=True).load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: not a readable cube ({error}); {way_out}") from None
    version = cube.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path}: not an mnnoma cube, as it has no format_version; {way_out}")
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
    if values.name in VARIABLES and values.dtype != bool:
        return VARIABLES[str(values.name)].dtype is bool
    # A fair rate is 0 throughout where some user always goes without.
    return values.name != "fair_rate" and bool((values.isin([0, 1]) | values.isnull()).all())


def schemes_of(cube: xr.Dataset) -> list[str]:
    return [str(scheme) for scheme in cube["scheme"].values]


def axes_of(cube: xr.Dataset) -> list[str]:
    """The settings that the cube's sweep varies."""
    declared = [cube[name] for name in VARIABLES if name in cube.data_vars]
    dims = dict.fromkeys(dim for values in declared or cube.values() for dim in values.dims)
    return [str(dim) for dim in dims if dim not in ("scheme", "trial", "user")]


def is_numeric(values: xr.DataArray) -> bool:
    return values.dtype.kind in "iuf"


def main_axis(cube: xr.Dataset, besides: str | None = None) -> str | None:
    """The axis along which to show the cube: the longest numeric one, or else the longest."""

    def merit(axis: str) -> tuple[bool, int]:
        return is_numeric(cube[axis]) and cube.sizes[axis] > 1, cube.sizes[axis]

    return max((axis for axis in axes_of(cube) if axis != besides), key=merit, default=None)


def name_of(cube: xr.Dataset) -> str:
    return str(cube.attrs.get("sweep", "sweep"))
