"""Plots of a cube on one pair of axes, with 95% intervals.

In each, `hue` names a further axis whose values become curves of their own.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mnnoma.errors import InputError
from mnnoma.report import estimates
from mnnoma.report.curves import BARS, curves_of, draw_curves, finish, narrowed
from mnnoma.report.intervals import Interval, distribution_interval
from mnnoma.report.reading import Cube, axes_of, open_cube, undo_spread, variable_of
from mnnoma.report.rivals import at_best
from mnnoma.report.style import Look, drawing_on
from mnnoma.report.wording import value_text

_CURVE_STEPS = 200  # more would not show at a column's width
_EFFICIENCY, _JAIN = "Spectral efficiency (bit/s/Hz)", "Jain's fairness index"
_PERCENT_LIMITS = (-4, 104)


def spectral_efficiency(cube: Cube, *, hue: str | None = None, ax: Axes | None = None) -> Axes:
    """Mean spectral efficiency along the cube's axis, with the sum capacity as a reference."""
    cube, capacity = open_cube(cube), None
    if "sum_capacity" in cube:
        shared = cube.assign(sum_capacity=undo_spread(cube["sum_capacity"], "scheme"))
        capacity = estimates.mean(shared, "sum_capacity")
    return draw_curves(estimates.mean(cube), _EFFICIENCY, hue, ax, capacity=capacity)


def fair_rate(
    cube: Cube, alpha: float = 1, *, hue: str | None = None, ax: Axes | None = None
) -> Axes:
    """Mean fair rate along the cube's axis."""
    table = estimates.fair_rate(cube, alpha)
    return draw_curves(table, rf"Fair rate at $\alpha$ = {alpha:g} (bit/s/Hz)", hue, ax)


def fairness(cube: Cube, *, hue: str | None = None, ax: Axes | None = None) -> Axes:
    """Mean of Jain's index along the cube's axis."""
    ax = draw_curves(estimates.mean(cube, "fairness"), _JAIN, hue, ax)
    ax.set_ylim(_within_index(ax.get_ylim()), auto=None)
    return ax


def floor_met(cube: Cube, *, hue: str | None = None, ax: Axes | None = None) -> Axes:
    """The share of trials in which every user had its minimum rate, along the cube's axis."""
    table = estimates.mean(cube, "floor_met")
    ax = draw_curves(table, "Trials with all minimum rates (%)", hue, ax, scale=100)
    ax.set_ylim(_PERCENT_LIMITS)
    return ax


def users_lost(cube: Cube, *, hue: str | None = None, ax: Axes | None = None) -> Axes:
    """Under coded rates, the share of users who sent and were not decoded."""
    ax = draw_curves(estimates.users_lost(cube), "Users lost (%)", hue, ax, scale=100)
    ax.set_ylim(_PERCENT_LIMITS)
    return ax


def objective(cube: Cube, *, hue: str | None = None, ax: Axes | None = None) -> Axes:
    """The mean of the measure by which schemes are compared, from a cube or `stats.at_best`."""
    table = at_best(cube, over=[])
    [measure, *others] = set(table["measure"].values.flat)
    label = f"{'Objective' if others else measure} (bit/s/Hz)"
    return draw_curves(estimates.mean(table, "objective"), label, hue, ax)


def rate_by_service(
    cube: Cube,
    unit: str = "bit/s/Hz",
    *,
    service: str | None = None,
    hue: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The mean rate of a user of each service, or of the one named along the cube's axis."""
    table = _of_service(estimates.rate_by_service(cube, unit), service)
    return draw_curves(table, f"Rate of a user ({unit})", hue, ax)


def outage_by_service(
    cube: Cube, *, service: str | None = None, hue: str | None = None, ax: Axes | None = None
) -> Axes:
    """The share of each service's users below their minimum rate, or that of the one named."""
    table = _of_service(estimates.outage_by_service(cube), service)
    ax = draw_curves(table, "Users in outage (%)", hue, ax, scale=100)
    ax.set_ylim(_PERCENT_LIMITS)
    return ax


def tradeoff(cube: Cube, *, hue: str | None = None, ax: Axes | None = None) -> Axes:
    """Spectral efficiency against Jain's index, traced by the axis `fairness_alpha`.

    A scheme that does not heed `fairness_alpha` is a point, as all are without that axis.
    """
    cube = open_cube(cube)
    traced = "fairness_alpha" in axes_of(cube)
    others = [axis for axis in axes_of(cube) if axis != "fairness_alpha"]
    cube = narrowed(cube.sortby("fairness_alpha") if traced else cube, others, hue, room=0)[0]
    jain, efficiency = estimates.mean(cube, "fairness"), estimates.mean(cube)
    with drawing_on(ax) as ax:
        lines = [
            _trace(ax, jain.sel(at), efficiency.sel(at), look) for at, look in curves_of(cube, hue)
        ]
        ax.margins(0.12, 0.18)  # room for the values of alpha
        ax.set(xlabel=_JAIN, ylabel=_EFFICIENCY)
        ax.set_xlim(_within_index(ax.get_xlim()), auto=None)
        for line in lines:
            if np.size(line.get_xdata()) > 1:
                _name_alphas(ax, line, cube["fairness_alpha"].values)
        finish(ax, jain, hue)
    return ax


def user_rates(cube: Cube, *, hue: str | None = None, ax: Axes | None = None) -> Axes:
    """The distribution of user rates at one point of a sweep, with pointwise bands."""
    cube = open_cube(cube)
    cube = narrowed(cube, axes_of(cube), hue, room=0)[0]
    rates = variable_of(cube, "rate").transpose(..., "trial", "user")
    with drawing_on(ax) as ax:
        for index, (at, look) in enumerate(curves_of(cube, hue)):
            _distribution(ax, rates.sel(at).values, look, index)
        minima = cube["rate_floor"].values if "rate_floor" in cube else np.empty(0)
        for index, minimum in enumerate(np.unique(minima[minima > 0])):
            ax.axvline(minimum, color="0.3", ls=":", label=None if index else "Minimum rate")
        ax.set(xlabel="User rate (bit/s/Hz)", ylabel="Users at or below (%)", ylim=_PERCENT_LIMITS)
        finish(ax, estimates.mean(cube, "rate"), hue)
    return ax


def _within_index(limits: tuple[float, float]) -> tuple[float, float]:
    """Student's interval on few trials can reach past what Jain's index can be."""
    return max(limits[0], -0.02), min(limits[1], 1.02)


def _of_service(table: xr.Dataset, service: str | None) -> xr.Dataset:
    if service is None:
        return table
    if service not in (valid := table["service"].values.tolist()):
        raise InputError(f"service: the cube has no {service!r}; choose from {', '.join(valid)}")
    return table.sel(service=service)


def _trace(ax: Axes, jain: xr.Dataset, efficiency: xr.Dataset, look: Look) -> Line2D:
    """One scheme's line through the values of alpha, or its point if they change nothing."""
    both = [[np.ravel(table[key]) for key in Interval._fields] for table in (jain, efficiency)]
    values = np.array(both)  # (coordinate, estimate and limits, alpha)
    moves = not np.allclose(values, values[..., :1], rtol=1e-9, equal_nan=True)
    (x, left, right), (y, low, high) = values if moves else values[..., :1]
    ax.errorbar(x, y, [y - low, high - y], [x - left, right - x], ecolor=look["color"], **BARS)
    return ax.plot(x, y, zorder=3, **(look if moves else look | {"ls": "none"}))[0]


def _name_alphas(ax: Axes, line: Line2D, alphas: np.ndarray) -> None:
    """Name both ends, and those points between them that are not crowded."""
    points = np.asarray(line.get_xydata())
    places = ax.transLimits.transform(points)  # from 0 to 1 across the axes
    named = [0, len(points) - 1]
    for index in range(1, len(points) - 1):
        if np.hypot(*(places[named] - places[index]).T).min() > 0.1:
            named.append(index)
    text: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7, "ha": "center"}
    for index in named:
        name = ("" if index else r"$\alpha$ = ") + value_text(alphas[index])
        # The line runs to the right and then down, which leaves room above and then below it.
        offset = (-4, -10) if index == named[1] else (0, 6)
        ax.annotate(name, tuple(points[index]), offset, color=line.get_color(), **text)


def _distribution(ax: Axes, rate: np.ndarray, look: Look, index: int) -> None:
    look = look | ({"mfc": "white"} if look["mfc"] == "none" else {})
    present = rate[~np.isnan(rate)]
    if not present.size:
        ax.plot([], [], **look)
        return
    steps = np.unique(np.quantile(present, np.linspace(0, 1, _CURVE_STEPS), method="nearest"))
    share, low, high = (100 * part for part in distribution_interval(rate, steps, 0.95))
    # Staggered markers keep curves that coincide apart.
    ax.step(
        [steps[0], *steps], [0, *share], where="post", markevery=(0.04 * (index + 1), 0.2), **look
    )
    if np.isfinite(rate).any(axis=1).sum() > 1:  # one trial's band would fill the axes
        ax.fill_between(steps, low, high, step="post", color=look["color"], alpha=0.15, lw=0)
