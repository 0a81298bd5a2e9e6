"""Tables for people to read, as plain text that the page and LaTeX each escape in their way."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mnnoma.report import estimates
from mnnoma.report.configs import repeated, seeks_fairness
from mnnoma.report.quantities import has_floor, services_of
from mnnoma.report.reading import axes_of, schemes_of
from mnnoma.report.wording import label_of, point_text, value_text


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    keys: int
    """How many leading columns name the row; the others hold numbers."""
    grouped: int | None = None
    """How many of them name a group of rows, if not all but the last."""


_MEASURES = {
    "spectral_efficiency": ("Spectral efficiency (bit/s/Hz)", 1, 2),
    "fair_rate": ("Fair rate (bit/s/Hz)", 1, 2),
    "fairness": ("Jain's index", 1, 3),
    "floor_met": ("Trials with all minimum rates met (%)", 100, 1),
    "users_lost": ("Users lost (%)", 100, 1),
    "outage": ("Users in outage (%)", 100, 1),
    "rate_p5": ("5th-percentile rate (bit/s/Hz)", 1, 3),
    "rate": ("Rate of a user (bit/s/Hz)", 1, 3),
    "rate_mbps": ("Rate of a user (Mbit/s)", 1, 2),
}
_LEAD_COLUMNS = ("estimate", "low", "high", "left_out")


def interval_text(estimate: float, low: float, high: float, digits: int = 2) -> str:
    """``7.35 [7.31, 7.39]``; the estimate alone where one trial gives no interval."""
    if np.isnan(estimate):
        return "n/a"
    mid, *ends = (f"{value:z.{digits}f}" for value in (estimate, low, high))
    return mid if np.isnan(low) else f"{mid} [{', '.join(ends)}]"


def totals_of(cube: xr.Dataset) -> list[str]:
    """The measures by which to rank the cube's schemes."""
    return ["spectral_efficiency", *(["fair_rate"] if seeks_fairness(cube) else [])]


def summary_table(cube: xr.Dataset, summary: pd.DataFrame, measures: list[str]) -> Table:
    """Some columns of the cube's summary, and the count of trials behind each row."""
    summary = _distinct(cube, summary)
    measures = [name for name in measures if name != "users_lost" or name in summary]
    keys = _keys(cube, summary)
    columns = [*keys, *(_intervals(summary, name, name) for name in measures)]
    left_out = [
        f"{count}" if count == unfair else f"{count} (Jain: {unfair})"
        for count, unfair in zip(summary["left_out"], summary["fairness_left_out"], strict=True)
    ]
    columns += [["Trials", *map(str, summary["trials"])], ["Left out", *left_out]]
    header, *rows = map(list, zip(*columns, strict=True))
    return Table(header, rows, len(keys))


def service_table(cube: xr.Dataset, summary: pd.DataFrame) -> Table:
    """Rates and outage, in a row for each point, scheme and service."""
    summary = _distinct(cube, summary)
    keys, parts = _keys(cube, summary), []
    measures = ["rate_mbps", "rate", *(["outage"] if has_floor(cube) else [])]
    for service in services_of(cube):
        numbers = (_intervals(summary, f"{service}.{x}", x) for x in measures)
        columns = [*keys, ["Service", *[service] * len(summary)], *numbers]
        parts.append(list(map(list, zip(*columns, strict=True))))
    rows = [part[line] for line in range(1, len(summary) + 1) for part in parts]
    return Table(parts[0][0], rows, len(keys) + 1)


def _distinct(cube: xr.Dataset, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary without the rows that only repeat another."""
    return summary[~repeated(cube).transpose(*axes_of(cube), "scheme").values.ravel()]


def _keys(cube: xr.Dataset, summary: pd.DataFrame) -> list[list[str]]:
    """The columns that name the summary's rows, each under its title."""
    axes = [[label_of(cube[axis]), *map(value_text, summary[axis])] for axis in axes_of(cube)]
    return [*axes, ["Scheme", *summary["scheme"]]]


def _intervals(summary: pd.DataFrame, name: str, measure: str) -> list[str]:
    title, scale, digits = _MEASURES[measure]
    numbers = scale * summary[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return [title, *(interval_text(mid, low, high, digits) for mid, low, high in numbers)]


def difference_table(cube: xr.Dataset, variable: str, along: str, baseline: str) -> Table:
    """The paired lead of each other scheme or case over `baseline`, one row a point."""
    dims = [dim for dim in (*axes_of(cube), "scheme") if dim != along]
    others = [label for label in cube[along].values.tolist() if label != baseline]
    leads = [
        estimates.difference(cube, label, baseline, variable, along=along).transpose(*dims)
        for label in others
    ]
    rows = []
    for index in np.ndindex(*(cube.sizes[dim] for dim in dims)):
        row = [value_text(cube[dim].values[i]) for dim, i in zip(dims, index, strict=True)]
        for lead in leads:
            mid, low, high, lost = (lead[key].values[index].item() for key in _LEAD_COLUMNS)
            row.append(interval_text(mid, low, high, 3) + (f" ({lost} left out)" if lost else ""))
        rows.append(row)
    return Table([*(label_of(cube[dim]) for dim in dims), *others], rows, len(dims))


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
