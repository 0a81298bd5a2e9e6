"""The summary table: one row for each scheme at each point of a sweep."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from mnnoma.report import estimates
from mnnoma.report.files import replacing, write_csv
from mnnoma.report.reading import Cube, axes_of, name_of, open_cube, settings_of, variable_of


def summary(cube: Cube) -> pd.DataFrame:
    """The cube's rows of summary.csv: estimates with 95% intervals, and counts of trials."""
    cube = open_cube(cube)
    measures = {
        **{name: estimates.mean(cube, name) for name in ("spectral_efficiency", "fairness")},
        "floor_met": estimates.mean(cube, "floor_met"),
        "outage": estimates.outage(cube),
        **{f"rate_p{percent}": estimates.rate_percentile(cube, percent) for percent in (5, 50, 95)},
        "sum_capacity": estimates.mean(cube, "sum_capacity"),
    }
    columns = {
        "trials": measures["spectral_efficiency"]["trials"],
        "left_out": measures["spectral_efficiency"]["left_out"],
        "fairness_left_out": measures["fairness"]["left_out"],
        "not_converged": (variable_of(cube, "converged") == 0).sum("trial"),
    }
    for name, measure in measures.items():
        columns[name] = measure["estimate"]
        columns |= {f"{name}_{end}": measure[end] for end in ("low", "high")}
    table = xr.Dataset(columns).to_dataframe([*axes_of(cube), "scheme"])[list(columns)]
    table = table.reset_index()
    table.insert(0, "sweep", name_of(cube))
    return table


def write_summary(path: Path, cubes: Sequence[xr.Dataset]) -> None:
    """Write all sweeps as one table, with a column for each setting that any of them varies."""
    axes = list(dict.fromkeys(axis for cube in cubes for axis in axes_of(cube)))
    parts = []
    for cube in cubes:
        part, settings = summary(cube), settings_of(cube)
        for axis in axes:
            fixed = settings.get(axis)
            column = part[axis] if axis in part else pd.Series([fixed] * len(part))
            part[axis] = column.astype(object)  # or a gap elsewhere would turn 18 into 18.0
        parts.append(part)
    table = pd.concat(parts)
    keys = ["sweep", *axes, "scheme"]
    with replacing(path) as draft:
        write_csv(table[[*keys, *table.columns.drop(keys)]], draft)
