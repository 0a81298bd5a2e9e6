"""Plots of a cube on one pair of axes, with 95% intervals.

In each, `hue` names a further axis whose values become curves of their own.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mnnoma.errors import InputError
from mnnoma.report import estimates
from mnnoma.report.curves import BARS, curves_of, draw_curves, finish, narrowed
from mnnoma.report.intervals import distribution_interval
from mnnoma.report.reading import Cube, axes_of, open_cube, undo_spread, variable_of
from mnnoma.report.style import Look, drawing_on
from mnnoma.report.wording import value_text

_CURVE_STEPS = 200  # more would not show at a column's width
_EFFICIENCY, _JAIN = "Spectral efficiency (bit/s/Hz)", "Jain's fairness index"
_PERCENT_LIMITS = (-4, 104)


def spectral_efficiency(cube: Cube, *, hue: str | None = None, ax: Axes | None = None) -> Axes:
    """Mean spectral efficiency along the cube's axis, with the sum capacity as a yardstick."""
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
    """The share of trials in which every user met the floor, along the cube's axis."""
    table = estimates.mean(cube, "floor_met")
    ax = draw_curves(table, "Trials that met the floor (%)", hue, ax, scale=100)
    ax.set_ylim(_PERCENT_LIMITS)
    return ax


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
    """The share of each service's users under their floor, or that of the one named."""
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
        for at, look in curves_of(cube, hue):
            x, y = (table.sel(at) for table in (jain, efficiency))
            _trace(ax, x, y, look)
        ax.margins(0.08)  # room for the values of alpha
        ax.set(xlabel=_JAIN, ylabel=_EFFICIENCY)
        ax.set_xlim(_within_index(ax.get_xlim()), auto=None)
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
        floors = cube["rate_floor"].values if "rate_floor" in cube else np.empty(0)
        for index, floor in enumerate(np.unique(floors[floors > 0])):
            ax.axvline(floor, color="0.3", ls=":", label=None if index else "Floor")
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


def _trace(ax: Axes, jain: xr.Dataset, efficiency: xr.Dataset, look: Look) -> None:
    # (coordinate, estimate / low / high, alpha)
    values = np.array(
        [
            [np.ravel(table[key]) for key in ("estimate", "low", "high")]
            for table in (jain, efficiency)
        ]
    )
    moves = not np.allclose(values, values[..., :1], rtol=1e-9, equal_nan=True)
    (x, left, right), (y, low, high) = values if moves else values[..., :1]
    ax.errorbar(x, y, [y - low, high - y], [x - left, right - x], ecolor=look["color"], **BARS)
    ax.plot(x, y, zorder=3, **(look if moves else look | {"ls": "none"}))
    if moves:
        # Only the ends are named: the points between them crowd together as alpha grows.
        alphas = jain["fairness_alpha"].values
        text: dict[str, Any] = {
            "textcoords": "offset points",
            "fontsize": 7,
            "color": look["color"],
        }
        for end, offset, side in [(0, (3, 4), "left"), (-1, (-3, -9), "right")]:
            name = rf"$\alpha$ = {value_text(alphas[end])}"
            ax.annotate(name, (x[end], y[end]), offset, ha=side, **text)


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
