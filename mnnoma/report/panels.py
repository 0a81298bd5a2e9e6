"""Figures of several panels, one for each point of the axes that a plot cannot show itself."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mnnoma.errors import InputError
from mnnoma.report import sweep_plots
from mnnoma.report.curves import scheme_curves
from mnnoma.report.quantities import services_of
from mnnoma.report.reading import Cube, axes_of, main_axis, open_cube, shown_axes
from mnnoma.report.style import (
    COLUMN_INCHES,
    MOST_CURVES,
    PAGE_INCHES,
    legend_inches,
    legend_layout,
    plain,
    pyplot_figure,
    scheme_looks,
    style,
)
from mnnoma.report.wording import setting_text

Draw = Callable[..., Axes]
Point = dict[str, Any]


def facets(
    draw: Draw,
    cube: Cube,
    *,
    x: str | None = None,
    hue: str | None = None,
    axes: Sequence[Axes] | None = None,
    **options: Any,
) -> list[Axes]:
    """Call a plot of a cube once for each point of the axes that it cannot show itself.

    `x` names the axis that stays within each panel: by default the longest numeric one. `hue`
    names one that becomes curves; where that would make more than six, each scheme gets panels of
    its own. `axes` takes one Matplotlib axes a panel, in place of a new figure. Further keywords
    go to `draw`.
    """
    cube = open_cube(cube)
    points = panel_points(draw, cube, x, hue, options.get("service"))
    options |= {"hue": hue} if hue else {}
    if axes is None:
        with style():
            return fill(pyplot_figure(), draw, cube, points, options)
    panels = list(np.ravel(np.array(axes, dtype=object)))
    if len(panels) != len(points):
        raise InputError(f"axes: found {len(panels)}; give {len(points)}, one for each panel")
    _draw_panels(panels, draw, cube, points, options)
    _shared_legend(panels)
    return panels


def panel_points(
    draw: Draw, cube: xr.Dataset, x: str | None, hue: str | None, service: str | None = None
) -> list[Point]:
    """What each panel shows: a value of each further axis, and maybe a scheme or a service."""
    values = {axis: cube[axis].values.tolist() for axis in axes_of(cube)}
    if draw in (sweep_plots.rate_by_service, sweep_plots.outage_by_service) and service is None:
        values["service"] = services_of(cube) or [None]  # without any, the plot refuses the cube
    for name, axis in [("x", x), ("hue", hue)]:
        if axis is not None and axis not in values:
            raise InputError(f"{name}: the cube has no axis {axis!r}; choose from {list(values)}")
    if x is not None and x == hue:
        raise InputError(f"hue: {hue!r} is x as well; choose another axis for one of them")
    x = "fairness_alpha" if draw is sweep_plots.tradeoff else x or main_axis(cube, hue) or "service"
    as_curves = set(axes_of(cube)) - set(shown_axes(cube))
    across = {axis: values[axis] for axis in values if axis not in (x, hue, *as_curves)}
    if draw is sweep_plots.user_rates and x in values:
        across[x] = values[x]
    points = [dict(zip(across, at, strict=True)) for at in itertools.product(*across.values())]
    curves = len(scheme_curves(cube, hue))
    if not hue or (curves > 1 and curves * len(values[hue]) <= MOST_CURVES):
        return points
    schemes: list[Point] = []
    for scheme in cube["scheme"].values.tolist():
        twice = scheme == "tdm" and as_curves - {hue}
        powers = [{"tdm_power": power} for power in values["tdm_power"]] if twice else [{}]
        schemes += [power | {"scheme": scheme} for power in powers]
    return [point | scheme for point in points for scheme in schemes]


def fill(
    figure: Figure, draw: Draw, cube: xr.Dataset, points: list[Point], options: dict[str, Any]
) -> list[Axes]:
    """Up to three panels stack in one column; more spread over the page's width."""
    count = len(points)
    columns = 1 if count <= 3 else _columns(points)
    rows = math.ceil(count / columns)
    figure.set_figwidth(COLUMN_INCHES if columns == 1 else PAGE_INCHES)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    _draw_panels(panels, draw, cube, points, options)
    panel_inches = 2.4 if count == 1 else (1.9 if rows < 3 else 1.7) + 0.13 * max(map(len, points))
    figure.set_figheight(rows * panel_inches + _shared_legend(panels))
    filled = [ax for ax in panels if np.isfinite(ax.dataLim.intervaly).all()] or panels
    limits = np.array([ax.get_ylim() for ax in filled])
    for index, ax in enumerate(panels):
        if draw is not sweep_plots.tradeoff:  # whose traces a common scale would flatten
            ax.set_ylim(limits.min(), limits.max())
        if index % columns:
            ax.set_ylabel("")
    return panels


def _draw_panels(
    panels: list[Axes], draw: Draw, cube: xr.Dataset, points: list[Point], options: dict[str, Any]
) -> None:
    for ax, point in zip(panels, points, strict=True):
        service = {key: point[key] for key in point if key == "service"}
        part = cube.sel({key: point[key] for key in point if key != "service"})
        draw(part, ax=ax, **options, **service)
        if point:
            ax.set_title("\n".join(_title(cube[key], value) for key, value in point.items()))
        if legend := ax.get_legend():
            legend.remove()


def _title(axis: xr.DataArray, value: Any) -> str:
    if axis.name == "scheme":
        return scheme_looks([value])[value]["label"]
    return plain(setting_text(axis, value), 40)


def _shared_legend(panels: list[Axes]) -> float:
    """Put one legend above all panels, and return its height in inches."""
    entries: dict[str, Artist] = {}
    for ax in panels:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure = panels[0].figure
    layout = legend_layout(list(entries), figure.bbox.width / figure.dpi - 0.1)
    layout["loc"] = "outside upper center"
    figure.legend(entries.values(), entries.keys(), **layout)
    return legend_inches(list(entries), layout["ncols"])


def _columns(points: list[Point]) -> int:
    """As many as the last axis has values, where that fits, so that rows and columns mean one."""
    last = len({list(point.values())[-1] for point in points})
    return last if last in (2, 3) else 2 if last == 4 else 3
