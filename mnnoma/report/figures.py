"""The pipeline's figures: which ones a sweep gets, what their panels show, and their files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from mnnoma.errors import InputError
from mnnoma.report import rivals, sweep_plots
from mnnoma.report.configs import seeks_fairness, settings_of, uses_table
from mnnoma.report.curves import scheme_curves
from mnnoma.report.files import remove, replacing
from mnnoma.report.panels import Draw, fill, panel_points
from mnnoma.report.quantities import has_floor, services_of
from mnnoma.report.reading import is_numeric, main_axis, name_of, shown_axes
from mnnoma.report.style import COLUMN_INCHES, MOST_CURVES, style

_MOST_PANELS = 18  # what fits on a page


class Kind(NamedTuple):
    draw: Draw
    caption: str
    matters: Callable[[xr.Dataset], object] = lambda cube: True
    options: tuple[tuple[str, Any], ...] = ()


class Picture(NamedTuple):
    """A figure as the page shows it."""

    caption: str
    png: Path
    wide: bool
    telling: bool
    """False for a figure about minimum rates where there are none; the page leaves it out."""


KINDS = {
    "objective": Kind(
        sweep_plots.objective,
        "Each scheme at its own best window and MCS margin, among those that the sweep tries.",
        lambda cube: any(cube.sizes[axis] > 1 for axis in rivals.design_axes(cube)),
    ),
    "spectral_efficiency": Kind(
        sweep_plots.spectral_efficiency,
        "Mean spectral efficiency. The sum capacity is that of a single numerology with no limit "
        "on the users per subcarrier. It is a reference, not an upper bound.",
    ),
    "users_lost": Kind(
        sweep_plots.users_lost,
        "Share of users who sent with their chosen MCS and were not decoded.",
        lambda cube: "decoded" in cube,
    ),
    "fair_rate": Kind(
        sweep_plots.fair_rate,
        "Mean fair rate at alpha 1: the number of users times the weighted geometric mean of their "
        "rates. It is 0 in a trial that leaves a user without any rate, and only with uneven "
        "weights can it exceed the spectral efficiency.",
        seeks_fairness,
    ),
    "fairness": Kind(
        sweep_plots.fairness, "Mean of Jain's index of the users' rates, whatever their weights."
    ),
    "tradeoff": Kind(
        sweep_plots.tradeoff,
        "Spectral efficiency against Jain's index as fairness_alpha grows. A scheme that ignores "
        "this setting is a single point.",
        lambda cube: cube.sizes.get("fairness_alpha", 0) > 1,
    ),
    "floor_met": Kind(
        sweep_plots.floor_met, "Share of trials in which every user reached the minimum rate."
    ),
    "user_rates": Kind(
        sweep_plots.user_rates, "Distribution of the users' rates, with pointwise 95% bands."
    ),
    "rate_by_service": Kind(
        sweep_plots.rate_by_service,
        "Mean rate of a user of each service.",
        services_of,
        (("unit", "Mbit/s"),),
    ),
    "outage_by_service": Kind(
        sweep_plots.outage_by_service,
        "Share of each service's users that missed their minimum rate.",
        services_of,
    ),
}


def kinds_of(cube: xr.Dataset) -> list[str]:
    return [name for name, kind in KINDS.items() if kind.matters(cube)]


def sweep_figure(cube: xr.Dataset, name: str) -> Figure:
    """One kind of figure for one cube. Make and save it within `style`."""
    kind = KINDS[name]
    if name == "objective":
        cube = rivals.at_best(cube)
    elif name == "users_lost" and "mcs_table" in cube.dims:  # Shannon rates lose nobody
        cube = cube.isel(mcs_table=uses_table(cube).values)
    hue = None if name == "tradeoff" else _hue(cube)
    x = main_axis(cube, hue)
    points = panel_points(kind.draw, _landmarks(cube, x) if name == "user_rates" else cube, x, hue)
    figure = Figure()
    if len(points) > _MOST_PANELS:
        note = f"{_MOST_PANELS} of {len(points)} panels; summary.csv holds every point"
        figure.supxlabel(note, fontsize=8, color="0.3")
        points = [points[i] for i in np.linspace(0, len(points) - 1, _MOST_PANELS, dtype=int)]
    fill(figure, kind.draw, cube, points, {**dict(kind.options), "hue": hue})
    return figure


def write_figure(folder: Path, cube: xr.Dataset, name: str) -> Picture:
    """Write <sweep>_<kind>.png and .pdf."""
    png, pdf = _files(folder, cube, name)
    # Laid out once, here. A figure with a layout engine, even "none", is drawn twice for each file.
    with style(), mpl.rc_context({"figure.constrained_layout.use": False}):
        figure = sweep_figure(cube, name)
        ConstrainedLayoutEngine().execute(figure)
        with replacing(png) as draft:
            figure.savefig(draft)
        with replacing(pdf) as draft:
            figure.savefig(draft, metadata={"CreationDate": None})
    telling = name not in ("floor_met", "outage_by_service") or has_floor(cube)
    return Picture(KINDS[name].caption, png, figure.get_figwidth() > COLUMN_INCHES, telling)


def remove_stale_figures(folder: Path, cube: xr.Dataset) -> None:
    """Remove the kinds that an earlier run of this sweep may have had, and this one has not."""
    for name in KINDS.keys() - kinds_of(cube):
        for path in _files(folder, cube, name):
            remove(path)


def _files(folder: Path, cube: xr.Dataset, name: str) -> list[Path]:
    sweep = name_of(cube)
    if Path(sweep).name != sweep:
        raise InputError(f"sweep: the name {sweep!r} is a path; use a plain file name")
    return [folder / f"{sweep}_{name}.{extension}" for extension in ("png", "pdf")]


def _hue(cube: xr.Dataset) -> str | None:
    """A further axis that fits into one panel as curves: `case` if it can, or else the last."""
    schemes, x = len(scheme_curves(cube)), main_axis(cube)
    further = [axis for axis in shown_axes(cube) if axis != x and cube.sizes[axis] > 1]
    # Cases are there to be compared, so where they outnumber the schemes, those get the panels.
    if "case" in further and cube.sizes["scheme"] < cube.sizes["case"] <= MOST_CURVES:
        return "case"
    fitting = [axis for axis in further if schemes * cube.sizes[axis] <= MOST_CURVES]
    return "case" if "case" in fitting else next(reversed(fitting), None)


def _landmarks(cube: xr.Dataset, axis: str | None) -> xr.Dataset:
    """A numeric axis cut to its ends and the config's own value, or else its middle."""
    if axis is None or not is_numeric(cube[axis]) or cube.sizes[axis] <= 3:
        return cube
    values = sorted(cube[axis].values.tolist())
    usual = settings_of(cube).get(axis)
    middle = usual if usual in values[1:-1] else values[len(values) // 2]
    return cube.sel({axis: [values[0], middle, values[-1]]})
