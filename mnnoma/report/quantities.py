"""What follows from a cube in each trial: the fair rate, outages, lost users and services."""

import json
from numbers import Real

import numpy as np
import xarray as xr

from mnnoma.allocation.names import FLOOR_TOLERANCE
from mnnoma.errors import InputError
from mnnoma.model import fairness
from mnnoma.report.reading import Cube, axes_of, in_pieces, open_cube, variable_of
from mnnoma.sweep.store.variables import VARIABLES

RATE_UNITS = ("bit/s/Hz", "Mbit/s")


def quantity_of(cube: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of the cube. Every cube has `fair_rate`: at alpha 1, unless it holds another.

    The stored fair rate is that of all users, so it is computed again from the rates that are left.
    """
    if name == "fair_rate" and (name not in cube or ("rate" in cube and _is_stored(cube[name]))):
        return fair_rates(cube, 1)
    return variable_of(cube, name)


def _is_stored(values: xr.DataArray) -> bool:
    declared = VARIABLES.get(str(values.name))
    as_declared = declared and values.attrs.get("long_name") == declared.long_name
    return bool(as_declared) and "alpha" not in values.attrs


def with_fair_rate(cube: Cube, alpha: float = 1) -> xr.Dataset:
    """The cube with the variable `fair_rate`, in bit/s/Hz, for each scheme, point and trial.

    Over K users whose weights w are scaled to mean 1, it is K (mean w r^(1 - alpha))^(1 / (1 -
    alpha)), and K exp(mean w ln r) at alpha 1. A user with a dead channel is left out.
    """
    cube = open_cube(cube).compute()
    return cube.assign(fair_rate=fair_rates(cube, alpha))


def fair_rates(cube: xr.Dataset, alpha: float) -> xr.DataArray:
    if not (isinstance(alpha, Real) and 0 <= alpha < np.inf):
        raise InputError(f"alpha: found {alpha!r}; give a number of 0 or more")
    rate = variable_of(cube, "rate")
    weight = variable_of(cube, "weight") if "weight" in cube else 1.0  # format 1 has none
    value = xr.apply_ufunc(
        fairness.fair_rate,
        rate.fillna(0),
        (weight * rate.notnull()).fillna(0).transpose(*rate.dims, ...),
        input_core_dims=[["user"], ["user"]],
        kwargs={"alpha": float(alpha)},
    ).where(rate.notnull().any("user"))
    value.attrs = {
        "units": "bit/s/Hz",
        "long_name": f"Fair rate at alpha {alpha:g}",
        "alpha": alpha,
    }
    return value.rename("fair_rate")


def evenly_weighted(cube: xr.Dataset) -> xr.DataArray:
    """The points at which all users have the same `rate_weight`."""
    if "weight" not in cube:  # format 1
        return xr.DataArray(True)
    weight = variable_of(cube, "weight").drop_vars("service", errors="ignore")
    weight, users = weight.where(weight > 0), set(weight.dims) - set(axes_of(cube))
    return ~(weight.max(users) > weight.min(users))


def rates_in(cube: xr.Dataset, unit: str) -> xr.DataArray:
    """The users' rates in one of RATE_UNITS."""
    if unit not in RATE_UNITS:
        raise InputError(f"unit: found {unit!r}; choose from {', '.join(RATE_UNITS)}")
    rate = variable_of(cube, "rate")
    if unit == "bit/s/Hz":
        return rate
    if "bandwidth_mhz" not in cube:
        raise InputError("unit: Mbit/s needs the variable bandwidth_mhz, which this cube lacks")
    return (rate * cube["bandwidth_mhz"]).assign_attrs(units=unit, long_name="User rate")


def has_floor(cube: xr.Dataset) -> bool:
    """Whether any user has a minimum rate. One of 0 is met by doing nothing."""

    def by_point(piece: xr.Dataset) -> xr.DataArray:
        return (variable_of(piece, "rate_floor") > 0).any(["trial", "user"])

    return bool(in_pieces(cube, by_point).any())


def is_lost(cube: xr.Dataset) -> xr.DataArray:
    """1 for a user who sent and was not decoded, 0 for another, NaN for one that is not there."""
    if "decoded" not in cube:
        raise InputError("cube: has no coded rates, so no user can be lost; run it with mcs_table")
    lost = (variable_of(cube, "mcs") >= 0) & (variable_of(cube, "decoded") == 0)
    lost = lost.where(variable_of(cube, "rate").notnull())
    lost.attrs = {"units": "1", "long_name": "The user sent and was not decoded"}
    return lost


def in_outage(cube: xr.Dataset) -> xr.DataArray:
    """1 for a user below its minimum rate, 0 for one that has it, NaN for one that is not there.

    A trial given up under ``on_infeasible: skip`` serves nobody, so all its users count. Leaving
    it out would leave out exactly the trials that have an outage.
    """
    rate, floor = variable_of(cube, "rate"), variable_of(cube, "rate_floor")
    given_up = rate.isnull().all("user")
    if {"floor_met", "spectral_efficiency"} <= set(cube):  # they tell it from one filtered out
        unmet = variable_of(cube, "floor_met") == 0
        given_up = unmet & variable_of(cube, "spectral_efficiency").isnull()
    rate = rate.where(~given_up, 0)
    missed = (rate < floor - FLOOR_TOLERANCE).where(rate.notnull() & floor.notnull())
    missed.attrs = {"units": "1", "long_name": "The user misses its minimum rate"}
    return missed


def user_services(cube: xr.Dataset) -> xr.DataArray:
    """The name of each user's service. It is a coordinate, which `where` leaves whole."""
    if "service" not in cube:
        raise InputError("cube: has no services; list them under `system: services:` in the config")
    service = cube["service"].reset_coords(drop=True)
    return service.expand_dims([dim for dim in ("trial", "user") if dim not in service.dims])


def services_of(cube: xr.Dataset) -> list[str]:
    """The cube's services in the config's order; none for a config that gives `fft_sizes`."""
    if "service" not in cube:
        return []
    service = cube["service"]
    if "names" in service.attrs:
        return json.loads(service.attrs["names"])
    # Some of xarray's operations drop attributes.
    return sorted({name for name in service.values.flat if name})
