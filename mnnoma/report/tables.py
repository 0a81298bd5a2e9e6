"""Tables for people to read, as plain text that the page and LaTeX each escape in their way."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mnnoma.report import estimates
from mnnoma.report.reading import axes_of, label_of, point_text, schemes_of, value_text


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    keys: int
    """How many leading columns name the row; the others hold numbers."""


_MEASURES = {
    "spectral_efficiency": ("Spectral efficiency (bit/s/Hz)", 1, 2),
    "fairness": ("Jain's index", 1, 3),
    "floor_met": ("Floor met (%)", 100, 1),
    "outage": ("Users in outage (%)", 100, 1),
    "rate_p5": ("5th-percentile rate (bit/s/Hz)", 1, 3),
}
_LEAD_COLUMNS = ("estimate", "low", "high", "left_out")


def interval_text(estimate: float, low: float, high: float, digits: int = 2) -> str:
    """``7.35 [7.31, 7.39]``; the estimate alone where one trial gives no interval."""
    if np.isnan(estimate):
        return "n/a"
    mid, *ends = (f"{value:z.{digits}f}" for value in (estimate, low, high))
    return mid if np.isnan(low) else f"{mid} [{', '.join(ends)}]"


def summary_table(cube: xr.Dataset, summary: pd.DataFrame, measures: list[str]) -> Table:
    """Some columns of the cube's summary, and the count of trials behind each row."""
    axes = axes_of(cube)
    columns = {label_of(cube[axis]): summary[axis].map(value_text) for axis in axes}
    columns["Scheme"] = summary["scheme"]
    for name in measures:
        title, scale, digits = _MEASURES[name]
        numbers = scale * summary[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        columns[title] = [interval_text(mid, low, high, digits) for mid, low, high in numbers]
    columns["Trials"] = summary["trials"].map(str)
    columns["Left out"] = [
        f"{count}" if count == unfair else f"{count} (Jain: {unfair})"
        for count, unfair in zip(summary["left_out"], summary["fairness_left_out"], strict=True)
    ]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(list(columns), rows, len(axes) + 1)


def difference_table(cube: xr.Dataset, baseline: str) -> Table:
    """Each other scheme's paired lead in spectral efficiency, one row a point."""
    axes = axes_of(cube)
    others = [scheme for scheme in schemes_of(cube) if scheme != baseline]
    leads = [estimates.difference(cube, scheme, baseline).transpose(*axes) for scheme in others]
    rows = []
    for index in np.ndindex(*(cube.sizes[axis] for axis in axes)):
        row = [value_text(cube[axis].values[i]) for axis, i in zip(axes, index, strict=True)]
        for lead in leads:
            mid, low, high, lost = (lead[key].values[index].item() for key in _LEAD_COLUMNS)
            row.append(interval_text(mid, low, high, 3) + (f" ({lost} left out)" if lost else ""))
        rows.append(row)
    return Table([*(label_of(cube[axis]) for axis in axes), *others], rows, len(axes))


def convergence_table(cube: xr.Dataset) -> Table:
    """One row for each scheme and point at which a solver stopped before it had converged."""
    axes = axes_of(cube)
    stopped = ~cube["converged"].transpose("scheme", *axes, "trial").values
    rows = []
    for scheme, *index in np.argwhere(stopped.any(axis=-1)):
        point = {axis: cube[axis].values[i] for axis, i in zip(axes, index, strict=True)}
        trials = cube["trial"].values[stopped[scheme, *index]]
        first = ", ".join(map(str, trials[:5])) + (", ..." if trials.size > 5 else "")
        count = f"{trials.size} of {cube.sizes['trial']}"
        rows.append([schemes_of(cube)[scheme], point_text(point), count, first])
    return Table(["Scheme", "Point", "Not converged", "Trial numbers"], rows, 2)
