"""Keep a cube that a run would replace by one that does not contain it."""

from itertools import count, product
from pathlib import Path

from mnnoma.sweep.store.integrity import recorded_checksums

EARLIER = "earlier"


def move_aside(path: Path, new: Path) -> Path | None:
    """Move what is at `path` to `earlier/` and return its new path, unless `new` contains it."""
    if not path.exists() or _contains(new, path):
        return None
    folder = path.parent / EARLIER
    folder.mkdir(exist_ok=True)
    places = (folder / f"{path.stem}-{number}{path.suffix}" for number in count(1))
    return path.rename(next(place for place in places if not place.exists()))


def _contains(new: Path, old: Path) -> bool:
    written = recorded_checksums(new)
    # It was written with the same values, whatever has become of them, and has gained nothing.
    if recorded_checksums(old) == written and set(old.iterdir()) <= {
        old / member.name for member in new.iterdir()
    }:
        return True
    try:
        return _holds_values(new, old)
    except Exception:  # what cannot be read, or has a label or variable of its own, is kept
        return False


def _holds_values(new_path: Path, old_path: Path) -> bool:
    """Whether every value of the old cube stands in the new one, under the same labels."""
    import xarray as xr  # it loads slowly, and a first run does not need it

    new, old = (
        xr.open_dataset(path, engine="zarr", consolidated=True, cache=False).reset_coords()
        for path in (new_path, old_path)
    )
    step = new["rate"].encoding["preferred_chunks"]["trial"]
    # Not by `sel`, which would take the labels of an axis such as `isi` for a mask.
    same = {dim: list(map(new.get_index(dim).get_loc, old.get_index(dim))) for dim in old.dims}
    new = new[list(old.data_vars)].isel(same)
    # An axis that the sweep has gained must hold the old cube at one of its values.
    gained = [dim for dim in new.dims if dim not in old.dims]
    places = [
        dict(zip(gained, indices, strict=True))
        for indices in product(*(range(new.sizes[dim]) for dim in gained))
    ]
    for first, name in product(range(0, old.sizes["trial"], step), old.data_vars):
        now, before = (
            cube[name].variable.isel(trial=slice(first, first + step), missing_dims="ignore").load()
            for cube in (new, old)
        )
        places = [at for at in places if now.isel(at).broadcast_equals(before)]
        if not places:
            return False
    return bool(old.data_vars)
