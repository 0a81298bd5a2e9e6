"""Statistics of a cube, each with its confidence interval.

The users of one trial share a band and are correlated, so the trial is the sampling unit. Each
estimate is a Dataset of `estimate`, `low`, `high`, `trials` (those used) and `left_out` (NaN).
"""

from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np
import xarray as xr

from mnnoma.allocation.result import FLOOR_TOLERANCE
from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats
from mnnoma.report import intervals
from mnnoma.report.reading import Cube, is_share, open_cube, schemes_of, variable_of


def mean(
    cube: Cube, variable: str = "spectral_efficiency", *, confidence: float = 0.95
) -> xr.Dataset:
    """The mean over trials: Student's t interval, or Clopper-Pearson's for a boolean variable."""
    values = variable_of(open_cube(cube), variable)
    if not is_share(values):
        return _estimate(intervals.mean_interval, _per_trial(values), confidence)
    method = intervals.user_share_interval if "user" in values.dims else intervals.share_interval
    return _estimate(method, values, confidence)


def difference(
    cube: Cube,
    scheme: str,
    baseline: str,
    variable: str = "spectral_efficiency",
    *,
    confidence: float = 0.95,
) -> xr.Dataset:
    """The mean of `scheme` minus `baseline`, paired over the trials in which both have a value."""
    cube = open_cube(cube)
    values = variable_of(cube, variable)
    shares, values = is_share(values), _per_trial(values)
    change = _of_scheme(cube, values, scheme) - _of_scheme(cube, values, baseline)
    method = intervals.share_difference_interval if shares else intervals.mean_interval
    return _estimate(method, change.assign_attrs(values.attrs), confidence)


def rate_percentile(cube: Cube, percent: float = 5, *, confidence: float = 0.95) -> xr.Dataset:
    """A percentile of the rates of all users in all trials, in bit/s/Hz."""
    _check_between("percent", percent, 0, 100)
    return _estimate(
        lambda rate, confidence: intervals.quantile_interval(rate, percent / 100, confidence),
        variable_of(open_cube(cube), "rate"),
        confidence,
        cell_by_cell=True,
    )


def outage(cube: Cube, *, confidence: float = 0.95) -> xr.Dataset:
    """The share of users whose rate misses their floor.

    A trial given up under ``on_infeasible: skip`` serves nobody, so all its users count. Leaving
    it out would leave out exactly the trials that have an outage.
    """
    cube = open_cube(cube)
    rate, floor = variable_of(cube, "rate"), variable_of(cube, "rate_floor")
    given_up = rate.isnull().all("user")
    if {"floor_met", "spectral_efficiency"} <= set(cube):  # or else it was filtered out
        unmet = variable_of(cube, "floor_met") == 0
        given_up = unmet & variable_of(cube, "spectral_efficiency").isnull()
    rate = rate.where(~given_up, 0)
    missed = (rate < floor - FLOOR_TOLERANCE).where(rate.notnull() & floor.notnull())
    missed = missed.drop_attrs(deep=False).assign_attrs(units="1")
    return _estimate(intervals.user_share_interval, missed, confidence)


def rate_by_numerology(cube: Cube, *, confidence: float = 0.95) -> xr.Dataset:
    """The mean rate of a user of each FFT size, along a new dimension `fft_size`."""
    return _rate_by(open_cube(cube), "fft_size", confidence)


def rate_by_position(cube: Cube, *, confidence: float = 0.95) -> xr.Dataset:
    """The mean rate along a new dimension `decode_position` (0 is first); NaN without SIC."""
    return _rate_by(open_cube(cube), "decode_position", confidence)


def trials_needed(
    cube: Cube,
    width: float,
    variable: str = "spectral_efficiency",
    *,
    baseline: str | None = None,
    confidence: float = 0.95,
) -> xr.DataArray:
    """The `trials` at which `high - low` of the mean would be `width`, given the spread so far.

    With a `baseline`, the interval is that of each scheme's paired difference from it. The result
    is NaN where fewer than two trials have a value.
    """
    _check_between("width", width, 0, np.inf)
    _check_between("confidence", confidence, 0, 1)
    cube = open_cube(cube)
    by_user = variable_of(cube, variable).transpose(..., "trial", "user", missing_dims="ignore")
    shares, values = is_share(by_user), _per_trial(by_user)
    if baseline is not None:
        values = values - _of_scheme(cube, values, baseline)
    sample = values.to_numpy().astype(float)
    count, _, variance = intervals.moments(sample)
    wins, losses = (intervals.moments(np.maximum(sign * sample, 0))[1] for sign in (1, -1))
    worth = np.ones(count.shape)  # independent observations a trial
    if shares and baseline is None and "user" in by_user.dims:
        wins, effective = intervals.effective_sample(by_user.to_numpy().astype(float), confidence)
        worth = effective / np.maximum(count, 1)

    def width_at(trials: Floats) -> Floats:
        if not shares:
            return 2 * intervals.student_half_width(variance, trials, confidence)
        if baseline is None:
            low, high = intervals.binomial_limits(wins, worth * trials, confidence)
        else:
            low, high = intervals.paired_limits(wins, losses, trials, confidence)
        return high - low

    too_few, enough = np.ones(count.shape), np.full(count.shape, 2.0**40)
    reachable = width_at(enough) <= width
    while (enough - too_few > 1).any():
        middle = np.ceil((too_few + enough) / 2)
        fits = width_at(middle) <= width
        too_few, enough = np.where(fits, too_few, middle), np.where(fits, middle, enough)
    # Trials will go on being left out as often as they have been.
    needed = np.ceil(np.where(reachable, enough, np.inf) * sample.shape[-1] / np.maximum(count, 1))
    cells = values.isel(trial=0, drop=True)
    return xr.DataArray(np.where(count > 1, needed, np.nan), cells.coords, cells.dims, "trials")


def _per_trial(values: xr.DataArray) -> xr.DataArray:
    return values.mean("user", keep_attrs=True) if "user" in values.dims else values


def _of_scheme(cube: xr.Dataset, values: xr.DataArray, scheme: str) -> xr.DataArray:
    if scheme not in (valid := schemes_of(cube)):
        raise InputError(f"scheme: the cube has no {scheme!r}; choose from {', '.join(valid)}")
    if "scheme" not in values.dims:
        raise InputError(f"variable: {values.name!r} is the same for all schemes; use its mean")
    return values.sel(scheme=scheme, drop=True).astype(float)


def _rate_by(cube: xr.Dataset, key: str, confidence: float) -> xr.Dataset:
    rate, group = variable_of(cube, "rate"), variable_of(cube, key)
    labels = np.unique(group.values[~np.isnan(group.values)]).astype(int)
    parts = []
    for label in labels if labels.size else [0]:
        member = group == label
        part = _estimate(intervals.mean_interval, rate.where(member).mean("user"), confidence)
        # A trial without such a user has no value to leave out.
        parts.append(part.assign(left_out=member.any("user").sum("trial") - part["trials"]))
    table = xr.concat(parts, key).isel({key: slice(labels.size)}).assign_coords({key: labels})
    return _with_units(table.transpose(*parts[0]["estimate"].dims, key), rate)


def _estimate(
    method: Callable[..., intervals.Interval],
    values: xr.DataArray,
    confidence: float,
    *,
    cell_by_cell: bool = False,
) -> xr.Dataset:
    _check_between("confidence", confidence, 0, 1)
    sample = [dim for dim in ("trial", "user") if dim in values.dims]
    limits = xr.apply_ufunc(
        partial(method, confidence=confidence),
        values.astype(float),
        input_core_dims=[sample],
        output_core_dims=[[], [], []],
        vectorize=cell_by_cell,
    )
    used = values.notnull().any(sample[1:]).sum("trial")
    table = xr.Dataset(dict(zip(intervals.Interval._fields, limits, strict=True)))
    table = table.assign(trials=used, left_out=values.sizes["trial"] - used)
    return _with_units(table.assign_attrs(confidence=confidence), values)


def _with_units(table: xr.Dataset, source: xr.DataArray) -> xr.Dataset:
    for name, values in table.data_vars.items():
        measured = name in intervals.Interval._fields
        values.attrs = {"units": source.attrs.get("units", "1") if measured else "1"}
    return table


def _check_between(name: str, value: float, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low < value < high):
        raise InputError(f"{name}: found {value!r}; give a number above {low} and below {high}")
