"""Keep a cube that a run would replace by one that does not contain it."""

from itertools import count, product
from pathlib import Path

import xarray as xr

EARLIER = "earlier"


def move_aside(path: Path, new: Path) -> Path | None:
    """Move what is at `path` to `earlier/` and return its new path, unless `new` contains it."""
    if not path.exists() or _contains(_load(new), path):
        return None
    folder = path.parent / EARLIER
    folder.mkdir(exist_ok=True)
    places = (folder / f"{path.stem}-{number}{path.suffix}" for number in count(1))
    return path.rename(next(place for place in places if not place.exists()))


def _load(path: Path) -> xr.Dataset:
    return xr.open_zarr(path, chunks=None, consolidated=True).load().reset_coords()


def _contains(new: xr.Dataset, path: Path) -> bool:
    """Whether every value of the stored cube stands in `new`, under the same labels."""
    try:
        old = _load(path)
        # Both fail for a label, an axis or a variable that `new` lacks.
        part = new[list(old.data_vars)].sel({dim: old[dim].to_numpy() for dim in old.dims})
    except Exception:  # what cannot be read or compared is kept
        return False
    # An axis that the sweep has gained must hold the old cube at one of its values.
    gained = [dim for dim in part.dims if dim not in old.dims]
    for indices in product(*(range(part.sizes[dim]) for dim in gained)):
        cut = part.isel(dict(zip(gained, indices, strict=True)))
        if all(cut[name].variable.broadcast_equals(old[name].variable) for name in old.data_vars):
            return bool(old.data_vars)
    return False
