"""Values of each trial that follow from a cube's rates: the fair rate, outages and services."""

import json
from numbers import Real

import numpy as np
import xarray as xr

from mnnoma.allocation.names import FLOOR_TOLERANCE
from mnnoma.errors import InputError
from mnnoma.model import fairness
from mnnoma.report.reading import Cube, open_cube, variable_of

RATE_UNITS = ("bit/s/Hz", "Mbit/s")


def quantity_of(cube: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of the cube. Every cube has `fair_rate`: at alpha 1, unless it holds another."""
    if name == "fair_rate" and name not in cube:
        cube = with_fair_rate(cube)
    return variable_of(cube, name)


def with_fair_rate(cube: Cube, alpha: float = 1) -> xr.Dataset:
    """The cube with the variable `fair_rate`, in bit/s/Hz, for each scheme, point and trial.

    Over K users whose weights w are scaled to mean 1, it is K (mean w r^(1 - alpha))^(1 / (1 -
    alpha)), and K exp(mean w ln r) at alpha 1. A user with a dead channel is left out.
    """
    if not (isinstance(alpha, Real) and 0 <= alpha < np.inf):
        raise InputError(f"alpha: found {alpha!r}; give a number of 0 or more")
    cube = open_cube(cube)
    rate = variable_of(cube, "rate")
    weight = variable_of(cube, "weight") if "weight" in cube else 1.0  # format 1 has none
    value = xr.apply_ufunc(
        fairness.fair_rate,
        rate.fillna(0),
        (weight * rate.notnull()).fillna(0).transpose(*rate.dims, ...),
        input_core_dims=[["user"], ["user"]],
        kwargs={"alpha": float(alpha)},
    ).where(rate.notnull().any("user"))
    value.attrs = {"units": "bit/s/Hz", "long_name": f"Fair rate at alpha {alpha:g}"}
    return cube.assign(fair_rate=value)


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
    """Whether any user has a floor. One of 0 is met by doing nothing."""
    return bool((cube["rate_floor"] > 0).any())


def in_outage(cube: xr.Dataset) -> xr.DataArray:
    """1 for a user under its floor, 0 for one that has it, and NaN for one that is not there.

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
