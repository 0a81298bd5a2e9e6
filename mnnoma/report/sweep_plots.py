"""Plots of a cube on one pair of axes, with 95% intervals."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mnnoma.errors import InputError
from mnnoma.report import estimates
from mnnoma.report.intervals import distribution_interval
from mnnoma.report.reading import (
    Cube,
    axes_of,
    is_numeric,
    label_of,
    open_cube,
    schemes_of,
    undo_spread,
    value_text,
    variable_of,
)
from mnnoma.report.style import CAPACITY_LOOK, drawing_on, legend_above, plain, scheme_looks

_BARS: dict[str, Any] = {"fmt": "none", "elinewidth": 0.6, "capsize": 1.8, "capthick": 0.6}
_CURVE_STEPS = 200  # more would not show at a column's width


def spectral_efficiency(cube: Cube, *, ax: Axes | None = None) -> Axes:
    """Mean spectral efficiency along the cube's axis, with the sum capacity as a yardstick."""
    return _curves(cube, "spectral_efficiency", "Spectral efficiency (bit/s/Hz)", ax)


def fairness(cube: Cube, *, ax: Axes | None = None) -> Axes:
    """Mean of Jain's index along the cube's axis."""
    ax = _curves(cube, "fairness", "Jain's fairness index", ax)
    low, high = ax.get_ylim()
    # Student's interval on few trials can reach past what the index can be.
    ax.set_ylim(low if low > -0.02 else -0.02, high if high < 1.02 else 1.02, auto=None)
    return ax


def floor_met(cube: Cube, *, ax: Axes | None = None) -> Axes:
    """The share of trials in which every user met the floor, along the cube's axis."""
    ax = _curves(cube, "floor_met", "Trials that met the floor (%)", ax, scale=100)
    ax.set_ylim(-4, 104)
    return ax


def user_rates(cube: Cube, *, ax: Axes | None = None) -> Axes:
    """The distribution of user rates at one point of a sweep, with pointwise bands."""
    cube = _narrowed(cube, axes_allowed=0)
    rates = variable_of(cube, "rate").transpose("scheme", "trial", "user")
    with drawing_on(ax) as ax:
        for index, (scheme, look) in enumerate(scheme_looks(schemes_of(cube)).items()):
            _distribution(ax, rates.sel(scheme=scheme).values, look, index)
        floors = cube["rate_floor"].values if "rate_floor" in cube else np.empty(0)
        for index, floor in enumerate(np.unique(floors[floors > 0])):
            ax.axvline(floor, color="0.3", ls=":", label=None if index else "Floor")
        ax.set(xlabel="User rate (bit/s/Hz)", ylabel="Users at or below (%)", ylim=(-4, 104))
        _note_sample(ax, rates.isnull().all("user").sum("trial"), cube.sizes["trial"])
        legend_above(ax)
    return ax


def _distribution(ax: Axes, rate: np.ndarray, look: dict[str, Any], index: int) -> None:
    present = rate[~np.isnan(rate)]
    if not present.size:
        ax.plot([], [], mfc="white", **look)
        return
    steps = np.unique(np.quantile(present, np.linspace(0, 1, _CURVE_STEPS), method="nearest"))
    share, low, high = (100 * part for part in distribution_interval(rate, steps, 0.95))
    # Staggered markers keep curves that coincide apart.
    look = look | {"markevery": (0.04 * (index + 1), 0.2), "mfc": "white"}
    ax.step([steps[0], *steps], [0, *share], where="post", **look)
    if np.isfinite(rate).any(axis=1).sum() > 1:  # one trial's band would fill the axes
        ax.fill_between(steps, low, high, step="post", color=look["color"], alpha=0.15, lw=0)


def _curves(cube: Cube, variable: str, label: str, ax: Axes | None, scale: float = 1) -> Axes:
    cube = _narrowed(cube, axes_allowed=1)
    axis = next(iter(axes_of(cube)), None)
    joined = axis is not None and is_numeric(cube[axis]) and cube.sizes[axis] > 1
    if joined:
        cube = cube.sortby(str(axis))
    table = estimates.mean(cube, variable)
    looks = scheme_looks(schemes_of(cube))
    series = [(table.sel(scheme=scheme), look) for scheme, look in looks.items()]
    if variable == "spectral_efficiency" and "sum_capacity" in cube:
        shared = cube.assign(sum_capacity=undo_spread(cube["sum_capacity"], "scheme"))
        series.append((estimates.mean(shared, "sum_capacity"), CAPACITY_LOOK))
    with drawing_on(ax) as ax:
        places = _number_line(ax, cube[axis]) if joined else _categories(ax, cube, axis)
        for index, (row, look) in enumerate(series):
            mid, low, high = (scale * np.ravel(row[key]) for key in ("estimate", "low", "high"))
            x = places
            if not joined:  # no line between categories, and the schemes side by side
                x, look = places + 0.7 * ((index + 0.5) / len(series) - 0.5), look | {"ls": "none"}
            ax.errorbar(x, mid, [mid - low, high - mid], ecolor=look["color"], **_BARS)
            # Hollow markers stay visible where schemes coincide, as at 0%.
            ax.plot(x, mid, mfc="none", zorder=3, **look)
        ax.set_ylabel(label)
        _note_sample(ax, table["left_out"], cube.sizes["trial"])
        legend_above(ax)
    return ax


def _narrowed(cube: Cube, axes_allowed: int) -> xr.Dataset:
    """The cube without its one-valued axes, if it has more axes than the plot can show."""
    cube = open_cube(cube)
    for axis in reversed(axes_of(cube)):
        if cube.sizes[axis] == 1 and len(axes_of(cube)) > axes_allowed:
            cube = cube.squeeze(axis)
    if len(axes := axes_of(cube)) > axes_allowed:
        raise InputError(
            f"cube: varies {', '.join(axes)}, but this plot shows {axes_allowed} of them; select, "
            f"as in cube.sel({axes[-1]}={cube[axes[-1]].values.tolist()[0]!r}), or use plot.facets"
        )
    return cube


def _number_line(ax: Axes, axis: xr.DataArray) -> np.ndarray:
    values = axis.values
    positive = values[values > 0]
    ax.set_xlabel(plain(label_of(axis)))
    decades = positive.size > 2 and positive[-1] >= 50 * positive[0]
    if decades and values[0] >= 0 and np.median(positive) < 0.2 * positive[-1]:
        # Values such as 0, 0.001, 0.01, 0.1 would pile up at the left of a linear axis.
        if values[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=positive[0], linscale=0.9)
    elif values.size <= 10 and np.diff(values).min() >= 0.08 * np.ptp(values):
        ax.set_xticks(values)
    elif values.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.update_datalim([(values[0], 0), (values[-1], 0)], updatey=False)  # also where all is NaN
    return values


def _categories(ax: Axes, cube: xr.Dataset, axis: str | None) -> np.ndarray:
    names = [plain(value_text(value), 24) for value in cube[axis].values] if axis else [""]
    crowded = len(names) * max(map(len, names)) > 40
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(names)), names, **(slant if crowded else {}))
    ax.set(xlim=(-0.5, len(names) - 0.5), xlabel=plain(label_of(cube[axis])) if axis else "Scheme")
    ax.tick_params(axis="x", length=0)
    ax.grid(False, axis="x")
    return np.arange(len(names), dtype=float)


def _note_sample(ax: Axes, left_out: xr.DataArray, trials: int) -> None:
    """Say on the figure what weakens it, as it travels without its table."""
    if worst := int(left_out.max()):
        note = f"Up to {worst} of {trials} trials left out as NaN"
    elif trials == 1:
        note = "A single trial"
    else:
        return
    below: dict[str, Any] = {"xycoords": ax.xaxis.label, "textcoords": "offset points", "va": "top"}
    ax.annotate(note, (0.5, 0), (0, -2), ha="center", fontsize=8, style="italic", **below)
