"""The settings behind a cube, from the config that it carries."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mnnoma.report.reading import axes_of, has_tdm_twice, name_of, schemes_of

NO_TABLE = "none"  # the label of Shannon rates on the axis `mcs_table`


def config_of(cube: xr.Dataset) -> dict[str, Any]:
    return json.loads(cube.attrs.get("config", "{}"))


def settings_of(cube: xr.Dataset, point: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The system and channel settings at a point, or wherever no axis replaces them.

    What a service sets for itself has the name of its axis, as `train.speed_kmh`.
    """
    config = config_of(cube)
    selected = {str(key): value.item() for key, value in cube.coords.items() if not value.ndim}
    point = {**selected, **(point or {})}
    cases = config.get("sweeps", {}).get(name_of(cube), {}).get("case", {})
    settings = config.get("system", {}) | config.get("channel", {})
    settings |= cases.get(point.get("case")) or {}
    services = settings.get("services") or {}
    own = {f"{name}.{key}": value for name in services for key, value in services[name].items()}
    return own | settings | point


def setting_in(settings: Mapping[str, Any], key: str) -> Any:
    """One of `settings_of`, or None. A service takes what it leaves out from the system."""
    service, _, shared = key.rpartition(".")
    inherited = settings.get(shared) if service in (settings.get("services") or {}) else None
    return settings.get(key, inherited)


def setting_by_point(cube: xr.Dataset, key: str, default: Any) -> xr.DataArray:
    """A setting along its own axis or along the cases, or as one value where neither changes it."""
    if key in cube.dims:
        return cube[key].reset_coords(drop=True)
    if "case" not in cube.dims:
        return xr.DataArray(settings_of(cube).get(key) or default)
    cases = cube["case"].reset_coords(drop=True)
    values = [settings_of(cube, {"case": label}).get(key) for label in cases.values.tolist()]
    return cases.copy(data=np.array([value or default for value in values]))


def uses_table(cube: xr.Dataset) -> xr.DataArray:
    """Which points have coded rates, from an MCS table."""
    return setting_by_point(cube, "mcs_table", NO_TABLE) != NO_TABLE


def judged_by_sum(cube: xr.Dataset) -> xr.DataArray:
    """The points with coded rates, and those with Shannon rates that stand beside them on an axis.

    One user who is not decoded makes a trial's fair rate 0, so spectral efficiency judges these.
    """
    coded = uses_table(cube)
    return coded.any("mcs_table") if "mcs_table" in coded.dims else coded


def seeks_fairness(cube: xr.Dataset) -> bool:
    """Whether some scheme maximises a fair rate, and some point can be judged by it."""
    if judged_by_sum(cube).all():
        return False
    if "joint_fair" in schemes_of(cube) or "fairness_alpha" in axes_of(cube):
        return True
    return bool(setting_by_point(cube, "fairness_alpha", 0).any())


def repeated(cube: xr.Dataset) -> xr.DataArray:
    """Which results (scheme, axes) only repeat another, as an axis has no effect on them."""
    dims = ["scheme", *axes_of(cube)]
    same = xr.DataArray(False).expand_dims({dim: cube[dim].values for dim in dims})
    if has_tdm_twice(cube):
        same = same | ((same["scheme"] != "tdm") & (same["tdm_power"] == "average"))
    if "mcs_margin_db" in dims:
        margins = same["mcs_margin_db"]
        same = same | (~uses_table(cube) & (margins > margins.min()))
    return same
