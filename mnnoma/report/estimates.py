"""Statistics of a cube, each with its confidence interval.

The users of one trial share a band and are correlated, so the trial is the sampling unit. Each
estimate is a Dataset of `estimate`, `low`, `high`, `trials` (those used) and `left_out` (NaN).
"""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats
from mnnoma.report import intervals
from mnnoma.report.quantities import (
    fair_rates,
    in_outage,
    is_lost,
    quantity_of,
    rates_in,
    services_of,
    user_services,
)
from mnnoma.report.reading import Cube, axes_of, in_pieces, is_share, open_cube, variable_of
from mnnoma.report.wording import value_text

Method = Callable[..., intervals.Interval]
Quantity = Callable[[xr.Dataset], xr.DataArray]  # from a cube, a value in each trial


def mean(
    cube: Cube, variable: str = "spectral_efficiency", *, confidence: float = 0.95
) -> xr.Dataset:
    """The mean over trials: Student's t interval, or Clopper-Pearson's for a yes or no."""
    cube = open_cube(cube)
    shares = _is_share(cube, variable)

    def of_piece(piece: xr.Dataset) -> xr.Dataset:
        values = quantity_of(piece, variable)
        if not shares:
            return _estimate(intervals.mean_interval, _per_trial(values), confidence)
        if "user" in values.dims:
            return _estimate(intervals.user_share_interval, values, confidence)
        return _estimate(intervals.share_interval, values, confidence)

    return in_pieces(cube, of_piece)


def difference(
    cube: Cube,
    scheme: Any,
    baseline: Any,
    variable: str = "spectral_efficiency",
    *,
    along: str | None = None,
    confidence: float = 0.95,
) -> xr.Dataset:
    """The mean of `scheme` minus `baseline`, paired over the trials in which both have a value.

    They are two schemes, two cases, or two values of the axis `along`.
    """
    cube = open_cube(cube)
    shares, dim = _is_share(cube, variable), _dimension_of(cube, [scheme, baseline], along)
    method = intervals.share_difference_interval if shares else intervals.mean_interval

    def per_trial(label: Any) -> xr.DataArray:
        one = cube.isel({dim: [cube[dim].values.tolist().index(label)]})
        return in_pieces(
            one, lambda piece: _at(_per_trial(quantity_of(piece, variable)), dim, label)
        )

    ours = per_trial(scheme)
    return _estimate(method, (ours - per_trial(baseline)).assign_attrs(ours.attrs), confidence)


def paired_lead(ours: xr.DataArray, theirs: xr.DataArray, confidence: float) -> xr.Dataset:
    """The mean of `ours` minus `theirs`, that as a share of theirs, and both means."""
    lead = (ours - theirs).assign_attrs(ours.attrs)
    table = _estimate(intervals.mean_interval, lead, confidence)
    ours, theirs = (
        values.where(lead.notnull()).reset_coords(drop=True) for values in (ours, theirs)
    )
    ratio, low, high = xr.apply_ufunc(
        partial(intervals.ratio_interval, confidence=confidence),
        ours,
        theirs,
        input_core_dims=[["trial"], ["trial"]],
        output_core_dims=[[], [], []],
    )
    table = table.assign(mean=ours.mean("trial"), rival_mean=theirs.mean("trial"))
    gains = {"gain": ratio, "gain_low": low, "gain_high": high}
    return table.assign({name: (x - 1).assign_attrs(units="1") for name, x in gains.items()})


def fair_rate(cube: Cube, alpha: float = 1, *, confidence: float = 0.95) -> xr.Dataset:
    """The mean fair rate in bit/s/Hz; `with_fair_rate` defines it and gives each trial's."""
    return _of_cube(cube, intervals.mean_interval, partial(fair_rates, alpha=alpha), confidence)


def rate_percentile(cube: Cube, percent: float = 5, *, confidence: float = 0.95) -> xr.Dataset:
    """A percentile of the rates of all users in all trials, in bit/s/Hz."""
    _check_between("percent", percent, 0, 100)

    def method(rate: Floats, confidence: float) -> intervals.Interval:
        return intervals.quantile_interval(rate, percent / 100, confidence)

    return in_pieces(
        open_cube(cube),
        lambda piece: _estimate(method, variable_of(piece, "rate"), confidence, cell_by_cell=True),
    )


def outage(cube: Cube, *, confidence: float = 0.95) -> xr.Dataset:
    """The share of users whose rate is below their minimum. All users of a skipped trial count."""
    return _of_cube(cube, intervals.user_share_interval, in_outage, confidence)


def users_lost(cube: Cube, *, confidence: float = 0.95) -> xr.Dataset:
    """Under coded rates, the share of all users who sent and were not decoded."""
    return _of_cube(cube, intervals.user_share_interval, is_lost, confidence)


def outage_by_service(cube: Cube, *, confidence: float = 0.95) -> xr.Dataset:
    """The share of each service's users below their minimum rate, along a new `service`."""
    return _by_service(cube, intervals.user_share_interval, in_outage, confidence)


def rate_by_service(cube: Cube, unit: str = "bit/s/Hz", *, confidence: float = 0.95) -> xr.Dataset:
    """The mean rate of a user of each service, in bit/s/Hz or Mbit/s, along a new `service`."""
    return _by_service(cube, intervals.user_mean_interval, partial(rates_in, unit=unit), confidence)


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
    baseline: Any = None,
    along: str | None = None,
    confidence: float = 0.95,
) -> xr.DataArray:
    """The `trials` at which `high - low` of the mean would be `width`, given the spread so far.

    With a `baseline`, the interval is that of the paired `difference` from it. The result is
    NaN where fewer than two trials have a value.
    """
    _check_between("width", width, 0, np.inf)
    _check_between("confidence", confidence, 0, 1)
    cube = open_cube(cube)
    by_user = quantity_of(cube, variable).transpose(..., "trial", "user", missing_dims="ignore")
    shares, values = is_share(by_user), _per_trial(by_user)
    if baseline is not None:
        values = values - _at(values, _dimension_of(cube, [baseline], along), baseline)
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


def _is_share(cube: xr.Dataset, variable: str) -> bool:
    """Decided for the whole cube, since one piece of any variable may hold only 0 and 1."""
    return variable != "fair_rate" and is_share(variable_of(cube, variable))


def _of_cube(cube: Cube, method: Method, quantity: Quantity, confidence: float) -> xr.Dataset:
    return in_pieces(open_cube(cube), lambda piece: _estimate(method, quantity(piece), confidence))


def _per_trial(values: xr.DataArray) -> xr.DataArray:
    return values.mean("user", keep_attrs=True) if "user" in values.dims else values


def _dimension_of(cube: xr.Dataset, labels: list[Any], along: str | None) -> str:
    """The dimension on which to compare: `along`, or the one of scheme and case with the labels."""
    dims = ["scheme", *axes_of(cube)]
    if along is not None and along not in dims:
        raise InputError(f"along: the cube has no axis {along!r}; choose from {dims}")
    asked = [along] if along else [dim for dim in ("scheme", "case") if dim in dims]
    known = {dim: cube[dim].values.tolist() for dim in asked}
    found = [dim for dim in asked if all(label in known[dim] for label in labels)]
    if len(found) > 1:
        raise InputError(f"along: {labels[0]!r} names a scheme and a case; say which you mean")
    if not found:
        dim = max(asked, key=lambda dim: sum(label in known[dim] for label in labels))
        missing = next(label for label in labels if label not in known[dim])
        choices = (f"{', '.join(map(_quoted, known[dim]))} for {dim}" for dim in asked)
        raise InputError(f"{dim}: the cube has no {missing!r}; choose from {', or '.join(choices)}")
    return found[0]


def _quoted(label: Any) -> str:
    return repr(label) if isinstance(label, str) else value_text(label)


def _at(values: xr.DataArray, dim: str, label: Any) -> xr.DataArray:
    if dim not in values.dims:
        raise InputError(f"variable: {values.name!r} is the same for all {dim}s; use its mean")
    return values.isel({dim: values[dim].values.tolist().index(label)}, drop=True).astype(float)


class _Groups(NamedTuple):
    of_user: xr.DataArray
    labels: np.ndarray


def _by_service(cube: Cube, method: Method, quantity: Quantity, confidence: float) -> xr.Dataset:
    cube = open_cube(cube)
    names = np.array(services_of(cube), dtype=str)

    def of_piece(piece: xr.Dataset) -> xr.Dataset:
        groups = _Groups(user_services(piece), names)
        return _by_group(method, quantity(piece), groups, confidence)

    return in_pieces(cube, of_piece)


def _rate_by(cube: xr.Dataset, key: str, confidence: float) -> xr.Dataset:
    group = variable_of(cube, key)
    groups = _Groups(group, np.unique(group.values[~np.isnan(group.values)]).astype(int))
    return _by_group(intervals.user_mean_interval, variable_of(cube, "rate"), groups, confidence)


def _by_group(
    method: Method,
    values: xr.DataArray,
    groups: _Groups,
    confidence: float,
) -> xr.Dataset:
    """An estimate from the users of each group, along a new dimension."""
    key, labels = str(groups.of_user.name), groups.labels
    parts = []
    for label in labels if labels.size else [0]:
        member = groups.of_user == label
        part = _estimate(method, values.where(member), confidence)
        # A trial without such a user has no value to leave out.
        parts.append(part.assign(left_out=-part["trials"] + member.any("user").sum("trial")))
    table = xr.concat(parts, key).isel({key: slice(labels.size)})
    name = {"long_name": groups.of_user.attrs.get("long_name", key)}
    table = table.assign_coords({key: (key, labels, name)})
    return _with_units(table.transpose(*parts[0]["estimate"].dims, key), values)


def _estimate(
    method: Method,
    values: xr.DataArray,
    confidence: float,
    *,
    cell_by_cell: bool = False,
) -> xr.Dataset:
    _check_between("confidence", confidence, 0, 1)
    values = values.drop_vars("service", errors="ignore")  # one selected user's would stay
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
    table = table.assign_coords({dim: values[dim] for dim in table.indexes})  # with their units
    return _with_units(table.assign_attrs(confidence=confidence), values)


def _with_units(table: xr.Dataset, source: xr.DataArray) -> xr.Dataset:
    for name, values in table.data_vars.items():
        measured = name in intervals.Interval._fields
        values.attrs = {"units": source.attrs.get("units", "1") if measured else "1"}
    return table


def _check_between(name: str, value: float, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low < value < high):
        raise InputError(f"{name}: found {value!r}; give a number above {low} and below {high}")
