"""The settings behind a cube, from the config that it carries."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from mnnoma.report.reading import axes_of, name_of, schemes_of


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


def seeks_fairness(cube: xr.Dataset) -> bool:
    """Whether some scheme maximises a fair rate, so that the sum rate alone would misjudge it."""
    if "joint_fair" in schemes_of(cube) or "fairness_alpha" in axes_of(cube):
        return True
    cases = cube["case"].values.tolist() if "case" in cube.dims else []
    points = [{"case": label} for label in cases] or [{}]
    return any(settings_of(cube, point).get("fairness_alpha") for point in points)
