"""Whole figures: a panel for each point of a cube's further axes, and the pipeline's files."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mnnoma.errors import InputError
from mnnoma.report import FIGURE_KINDS, sweep_plots
from mnnoma.report.files import replacing
from mnnoma.report.reading import (
    Cube,
    axes_of,
    is_numeric,
    name_and_units,
    name_of,
    open_cube,
    settings_of,
    value_text,
)
from mnnoma.report.style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    legend_layout,
    plain,
    pyplot_figure,
    style,
)

Draw = Callable[..., Axes]
Point = dict[str, Any]
_MOST_PANELS = 18  # what fits on a page


def facets(
    draw: Draw, cube: Cube, *, x: str | None = None, axes: Sequence[Axes] | None = None
) -> list[Axes]:
    """Call a plot of a cube once for each point of the axes that it cannot show itself.

    `x` names the axis that stays within each panel: by default the longest numeric one. `axes`
    takes one Matplotlib axes a panel, in place of a new figure.
    """
    cube = open_cube(cube)
    points = _panel_points(draw, cube, x)
    if axes is None:
        with style():
            return _fill(pyplot_figure(), draw, cube, points)
    panels = list(np.ravel(np.array(axes, dtype=object)))
    if len(panels) != len(points):
        raise InputError(f"axes: found {len(panels)}; give {len(points)}, one for each panel")
    _draw_panels(panels, draw, cube, points)
    return panels


def sweep_figures(cube: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    """Each kind of figure for one cube. Iterate and save within `style`."""
    for kind in FIGURE_KINDS:
        draw = getattr(sweep_plots, kind)
        points = _panel_points(draw, _landmarks(cube) if kind == "user_rates" else cube, None)
        figure = Figure()
        if len(points) > _MOST_PANELS:
            note = f"{_MOST_PANELS} of {len(points)} panels; summary.csv holds every point"
            figure.supxlabel(note, fontsize=8, style="italic")
            points = [points[i] for i in np.linspace(0, len(points) - 1, _MOST_PANELS, dtype=int)]
        _fill(figure, draw, cube, points)
        yield kind, figure


def write_figures(folder: Path, cubes: Sequence[xr.Dataset]) -> None:
    """Write <sweep>_<kind>.png and .pdf for each cube."""
    with style():
        for cube in cubes:
            name = name_of(cube)
            if Path(name).name != name:
                raise InputError(f"sweep: the name {name!r} is a path; use a plain file name")
            for kind, figure in sweep_figures(cube):
                with replacing(folder / f"{name}_{kind}.png") as draft:
                    figure.savefig(draft)
                figure.set_layout_engine("none")  # laid out already, which is half of the work
                with replacing(folder / f"{name}_{kind}.pdf") as draft:
                    figure.savefig(draft, metadata={"CreationDate": None})


def _main_axis(cube: xr.Dataset) -> str | None:
    def merit(axis: str) -> tuple[bool, int]:
        return is_numeric(cube[axis]) and cube.sizes[axis] > 1, cube.sizes[axis]

    return max(axes_of(cube), key=merit, default=None)


def _landmarks(cube: xr.Dataset) -> xr.Dataset:
    """A numeric main axis cut to its ends and the config's own value, or else its middle."""
    axis = _main_axis(cube)
    if axis is None or not is_numeric(cube[axis]) or cube.sizes[axis] <= 3:
        return cube
    values = sorted(cube[axis].values.tolist())
    usual = settings_of(cube).get(axis)
    middle = usual if usual in values[1:-1] else values[len(values) // 2]
    return cube.sel({axis: [values[0], middle, values[-1]]})


def _panel_points(draw: Draw, cube: xr.Dataset, x: str | None) -> list[Point]:
    axes = axes_of(cube)
    if x is not None and x not in axes:
        raise InputError(f"x: the cube has no axis {x!r}; choose from {axes}")
    x = x or _main_axis(cube)
    across = [axis for axis in axes if axis != x]
    if draw is sweep_plots.user_rates and x:
        across.append(x)
    values = itertools.product(*(cube[axis].values.tolist() for axis in across))
    return [dict(zip(across, point, strict=True)) for point in values]


def _title(axis: xr.DataArray, value: Any) -> str:
    name, units = name_and_units(axis)
    return plain(f"{name}: {value_text(value)} {units}", 40)


def _draw_panels(panels: list[Axes], draw: Draw, cube: xr.Dataset, points: list[Point]) -> None:
    for ax, point in zip(panels, points, strict=True):
        draw(cube.sel(point), ax=ax)
        if point:
            ax.set_title("\n".join(_title(cube[axis], value) for axis, value in point.items()))
        if legend := ax.get_legend():
            legend.remove()
    entries: dict[str, Artist] = {}
    for ax in panels:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure = panels[0].figure
    layout = legend_layout(list(entries), figure.bbox.width / figure.dpi - 0.1)
    layout["loc"] = "outside upper center"
    figure.legend(entries.values(), entries.keys(), **layout)


def _columns(points: list[Point]) -> int:
    """As many as the last axis has values, where that fits, so that rows and columns mean one."""
    last = len({list(point.values())[-1] for point in points})
    return last if last in (2, 3) else 2 if last == 4 else 3


def _fill(figure: Figure, draw: Draw, cube: xr.Dataset, points: list[Point]) -> list[Axes]:
    """Up to three panels stack in one column; more spread over the page's width."""
    count = len(points)
    columns = 1 if count <= 3 else _columns(points)
    rows = math.ceil(count / columns)
    panel_inches = 2.4 if count == 1 else 1.7 + 0.13 * len(points[0])
    legend_inches = 0.15 * math.ceil((cube.sizes["scheme"] + 1) / 2)
    width = COLUMN_INCHES if columns == 1 else PAGE_INCHES
    figure.set_size_inches(width, rows * panel_inches + legend_inches)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    _draw_panels(panels, draw, cube, points)
    filled = [ax for ax in panels if np.isfinite(ax.dataLim.intervaly).all()] or panels
    limits = np.array([ax.get_ylim() for ax in filled])
    for index, ax in enumerate(panels):
        ax.set_ylim(limits.min(), limits.max())
        if index % columns:
            ax.set_ylabel("")
    return panels
