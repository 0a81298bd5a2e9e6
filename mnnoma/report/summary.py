"""The summary table: one row for each scheme at each point of a sweep."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from mnnoma.report import estimates
from mnnoma.report.configs import setting_in, settings_of
from mnnoma.report.files import replacing, write_csv
from mnnoma.report.quantities import services_of
from mnnoma.report.reading import Cube, axes_of, in_pieces, name_of, open_cube, variable_of


def summary(cube: Cube) -> pd.DataFrame:
    """The cube's rows of summary.csv: estimates with 95% intervals, and counts of trials."""
    cube = open_cube(cube)
    columns = in_pieces(cube, _columns)
    table = columns.to_dataframe([*axes_of(cube), "scheme"])[list(columns)].reset_index()
    table.insert(0, "sweep", name_of(cube))
    return table


def _columns(cube: xr.Dataset) -> xr.Dataset:
    cube = cube.compute()  # once for all measures
    measures = {
        **{name: estimates.mean(cube, name) for name in ("spectral_efficiency", "fairness")},
        "floor_met": estimates.mean(cube, "floor_met"),
        "outage": estimates.outage(cube),
        **{f"rate_p{percent}": estimates.rate_percentile(cube, percent) for percent in (5, 50, 95)},
        "sum_capacity": estimates.mean(cube, "sum_capacity"),
        "fair_rate": estimates.fair_rate(cube),
        **({"users_lost": estimates.users_lost(cube)} if "decoded" in cube else {}),
        **_by_service(cube),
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
    return xr.Dataset(columns)


def _by_service(cube: xr.Dataset) -> dict[str, xr.Dataset]:
    """Measures named like a service's axes, as `train.rate`."""
    if not (services := services_of(cube)):
        return {}
    tables = {
        "rate": estimates.rate_by_service(cube),
        "rate_mbps": estimates.rate_by_service(cube, "Mbit/s"),
        "outage": estimates.outage_by_service(cube),
    }
    return {
        f"{service}.{name}": table.sel(service=service, drop=True)
        for service in services
        for name, table in tables.items()
    }


def write_summary(
    path: Path, cubes: Sequence[xr.Dataset], summaries: Sequence[pd.DataFrame]
) -> None:
    """Write all sweeps as one table, with a column for each setting that any of them varies."""
    axes = list(dict.fromkeys(axis for cube in cubes for axis in axes_of(cube)))
    parts = []
    for cube, rows in zip(cubes, summaries, strict=True):
        points = rows[["scheme", *axes_of(cube)]].to_dict("records")
        settings = [settings_of(cube, point) for point in points]
        # As objects, or a gap elsewhere would turn 18 into 18.0.
        values = [[setting_in(row, axis) for axis in axes] for row in settings]
        keys = pd.DataFrame(values, columns=axes, dtype=object)
        parts.append(pd.concat([rows["sweep"], keys, rows.loc[:, "scheme":]], axis="columns"))
    with replacing(path) as draft:
        write_csv(pd.concat(parts), draft)
