"""The report's tables of NOMA against orthogonal schemes, and of coded against Shannon rates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mnnoma.report import estimates, rivals
from mnnoma.report.configs import NO_TABLE, setting_by_point, uses_table
from mnnoma.report.reading import axes_of, schemes_of
from mnnoma.report.tables import Table, interval_text
from mnnoma.report.wording import label_of, value_text

Point = dict[str, Any]


def lead_tables(cube: xr.Dataset, best: xr.Dataset) -> dict[str, Table]:
    """A table for each value of `tdm_power`, or one under "" where that plays no part."""
    leads = rivals.lead_over_orthogonal(best)
    if "tdm_power" in leads.dims:
        powers = sorted(leads["tdm_power"].values.tolist(), reverse=True)  # peak comes first
        return {power: _lead_table(cube, leads.sel(tdm_power=power)) for power in powers}
    powers = list(set(setting_by_point(cube, "tdm_power", "peak").values.flat))
    named = "tdm" in schemes_of(cube) and len(powers) == 1
    return {powers[0] if named else "": _lead_table(cube, leads)}


def _lead_table(cube: xr.Dataset, leads: xr.Dataset) -> Table:
    keys = [*(axis for axis in axes_of(cube) if axis in leads.dims), "scheme"]
    mixed = len(set(leads["measure"].values.flat)) > 1
    leads = leads.assign(coded=uses_table(cube))
    rows = []
    for row in _records(leads, keys):
        lead = interval_text(row["estimate"], row["low"], row["high"])
        rows.append(
            [
                *(value_text(row[key]) for key in keys[:-1]),
                *([row["measure"]] if mixed else []),
                row["scheme"] + _choices(cube, row, ""),
                row["rival"] + _choices(cube, row, "rival_"),
                *(interval_text(row[key], np.nan, np.nan) for key in ("mean", "rival_mean")),
                lead + (f" ({row['left_out']} left out)" if row["left_out"] else ""),
                interval_text(100 * row["gain"], 100 * row["gain_low"], 100 * row["gain_high"], 1),
            ]
        )
    names = [*(label_of(cube[key]) for key in keys[:-1]), *(["Judged by"] if mixed else [])]
    names += ["Scheme", "Best orthogonal rival"]
    measure = "Mean" if mixed else str(leads["measure"].values.flat[0])
    numbers = [f"{measure} (bit/s/Hz)", "The rival's", "Lead (bit/s/Hz)", "Lead (%)"]
    return Table([*names, *numbers], rows, len(names), grouped=len(keys) - 1)


def _choices(cube: xr.Dataset, row: Point, prefix: str) -> str:
    """A scheme's values of the design axes, as `` (window 1, margin 4 dB)``."""
    words = []
    if "window_fraction" in cube.dims:
        window = row[f"{prefix}window_fraction"]
        words.append(f"window {value_text(window)}" if window else "no window")
    if "mcs_margin_db" in cube.dims and row["coded"]:
        words.append(f"margin {value_text(row[f'{prefix}mcs_margin_db'])} dB")
    return f" ({', '.join(words)})" if words else ""


def margin_at_limit(cube: xr.Dataset, best: xr.Dataset) -> list[str]:
    """The schemes whose best MCS margin is somewhere the largest that the sweep tried."""
    if cube.sizes.get("mcs_margin_db", 1) == 1:
        return []
    at_limit = (best["mcs_margin_db"] == cube["mcs_margin_db"].max()) & uses_table(cube)
    return [scheme for scheme in schemes_of(best) if at_limit.sel(scheme=scheme).any()]


def coded_table(cube: xr.Dataset, best: xr.Dataset) -> Table:
    """Each scheme's spectral efficiency and users lost, with no MCS margin and at its best one."""
    efficiency, lost = estimates.mean(cube), estimates.users_lost(cube)
    columns: dict[str, tuple[xr.Dataset, int]] = {}  # estimates and their scale, by title
    if "mcs_table" in cube.dims and NO_TABLE in cube["mcs_table"].values.tolist():
        shannon = rivals.at_choices(efficiency, best).sel(mcs_table=NO_TABLE, drop=True)
        columns["Shannon rates"] = shannon, 1
    swept = cube["mcs_margin_db"].values.tolist() if "mcs_margin_db" in cube.dims else []
    if 0 in swept and len(swept) > 1:
        at_zero = {"mcs_margin_db": 0}
        best_at_zero = rivals.at_best(cube.sel(at_zero))
        columns["Coded, no margin"] = rivals.at_choices(efficiency.sel(at_zero), best_at_zero), 1
        columns["Users lost, no margin (%)"] = (
            rivals.at_choices(lost.sel(at_zero), best_at_zero),
            100,
        )
    which = ", best margin" if len(swept) > 1 else ""
    columns[f"Coded{which}"] = rivals.at_choices(efficiency, best), 1
    columns[f"Users lost{which} (%)"] = rivals.at_choices(lost, best), 100

    cells = xr.Dataset({title: _texts(*column) for title, column in columns.items()})
    cells["coded"] = uses_table(cube).reset_coords(drop=True)
    cells["margin"] = best["mcs_margin_db"].variable if swept else np.nan
    keys = [*(axis for axis in axes_of(best) if axis != "tdm_power"), "scheme"]
    rows, powers = [], ["tdm_power"] if "tdm_power" in cells.dims else []
    for row in _records(cells, [*keys, *powers]):
        if row["coded"] and (row["scheme"] == "tdm" or not _second_power(cube, row)):
            power = row.get("tdm_power") if row["scheme"] == "tdm" else None
            name = row["scheme"] + (" at equal energy" if power == "average" else "")
            margin = [value_text(row["margin"])] if which else []
            point = [value_text(row[key]) for key in keys[:-1]]
            rows.append([*point, name, *(row[title] for title in columns), *margin])
    header = [*(label_of(cube[key]) for key in keys), *columns]
    return Table([*header, *(["Best margin (dB)"] if which else [])], rows, len(keys))


def _second_power(cube: xr.Dataset, row: Point) -> bool:
    return "tdm_power" in cube.dims and row["tdm_power"] != cube["tdm_power"].values[0]


def _texts(table: xr.Dataset, scale: int) -> xr.DataArray:
    limits = (scale * table[key].reset_coords(drop=True) for key in ("estimate", "low", "high"))
    digits = {"digits": 2 if scale == 1 else 1}
    return xr.apply_ufunc(
        interval_text, *limits, kwargs=digits, vectorize=True, output_dtypes=[object]
    )


def _records(table: xr.Dataset, order: list[str]) -> Iterator[Point]:
    for row in table.to_dataframe(order).reset_index().to_dict("records"):
        yield {str(key): value for key, value in row.items()}
