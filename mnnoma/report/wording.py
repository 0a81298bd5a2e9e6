"""Quantities, settings and points in words, as plain text for tables and figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def name_and_units(values: xr.DataArray) -> tuple[str, str]:
    """A quantity's name in words, and its unit or "" if it has none."""
    words, units = values.attrs.get("long_name", ""), values.attrs.get("units", "1")
    return words[:1].upper() + words[1:] or str(values.name), "" if units == "1" else units


def label_of(values: xr.DataArray) -> str:
    """A quantity as on an axis: ``SNR (dB)``."""
    name, units = name_and_units(values)
    return f"{name} ({units})" if units else name


def value_text(value: Any) -> str:
    """A setting's value as a config would spell it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def point_text(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{axis} = {value_text(value)}" for axis, value in point.items())


def setting_text(axis: xr.DataArray, value: Any) -> str:
    """One value of an axis, as ``SNR: 10 dB``. A label of the user's speaks for itself."""
    if axis.name in ("case", "service"):
        return str(value)
    name, units = name_and_units(axis)
    return f"{name}: {value_text(value)} {units}".rstrip()
