"""Drawing a table of estimates on one pair of axes: a curve for each scheme and value of `hue`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mnnoma.errors import InputError
from mnnoma.report.reading import has_tdm_twice, is_numeric, schemes_of
from mnnoma.report.style import (
    CAPACITY_LOOK,
    EQUAL_ENERGY_LOOK,
    MOST_CURVES,
    Look,
    drawing_on,
    hue_looks,
    legend_above,
    plain,
    scheme_looks,
)
from mnnoma.report.wording import label_of, setting_text, value_text

BARS: dict[str, Any] = {"fmt": "none", "elinewidth": 0.6, "capsize": 1.8, "capthick": 0.6}
_LINE_WIDTH = 0.002  # of a value: curves that differ by less are drawn on top of one another
Curve = tuple[dict[str, Any], Look]  # what to select, and how to draw it


def draw_curves(
    table: xr.Dataset,
    label: str,
    hue: str | None,
    ax: Axes | None,
    *,
    scale: float = 1,
    capacity: xr.Dataset | None = None,
) -> Axes:
    """Estimates with bars along the table's one axis besides `hue`, or side by side without one."""
    axes = [str(dim) for dim in table["estimate"].dims if dim != "scheme"]
    table, [axis] = narrowed(table, axes, hue, room=1)
    joined = axis is not None and is_numeric(table[axis]) and table.sizes[axis] > 1
    curves = curves_of(table, hue)
    series = [(table.sel(at), look) for at, look in curves]
    if capacity is not None:
        series += _references(capacity.sel(_one_power(table, hue)), hue)
    with drawing_on(ax) as ax:
        if axis and joined:
            series = [(row.sortby(axis), look) for row, look in series]
            places = _number_line(ax, series[0][0][axis])
        else:
            places = _categories(ax, table[axis] if axis else None)
        for index, (row, look) in enumerate(series):
            mid, low, high = (scale * np.ravel(row[key]) for key in ("estimate", "low", "high"))
            x = places
            if not joined:  # no line between categories, and the schemes side by side
                x, look = places + 0.7 * ((index + 0.5) / len(series) - 0.5), look | {"ls": "none"}
            ax.errorbar(x, mid, [mid - low, high - mid], ecolor=look["color"], **BARS)
            ax.plot(x, mid, zorder=3, **look)
        ax.set_ylabel(label)
        finish(ax, table, hue)
    return ax


def narrowed(
    data: xr.Dataset, axes: Sequence[str], hue: str | None, room: int
) -> tuple[xr.Dataset, list[str | None]]:
    """The data with at most `room` axes besides `hue`, and their names, padded with None."""
    if hue is not None and hue not in axes:
        raise InputError(f"hue: the cube has no axis {hue!r}; choose from {list(axes)}")
    left = [axis for axis in axes if axis != hue and axis not in _one_power(data, hue)]
    for axis in reversed(list(left)):
        if data.sizes[axis] == 1 and len(left) > room:
            data = data.squeeze(axis)
            left.remove(axis)
    if len(left) > room:
        axis, value = left[-1], data[left[-1]].values.tolist()[0]
        choice = f"{axis}={value!r}" if axis.isidentifier() else repr({axis: value})
        way = f"give {choice}" if axis == "service" else f"select, as in cube.sel({choice})"
        raise InputError(
            f"cube: varies {', '.join(left)}, but this plot shows {room} of them; {way}, "
            + ("" if hue else f"pass hue={axis!r}, ")
            + "or use plot.facets"
        )
    return data, [*left, *[None] * (room - len(left))]


def curves_of(data: xr.Dataset, hue: str | None) -> list[Curve]:
    """The curves in the legend's order.

    Among several schemes each keeps its colour and marker, and `hue` sets the dashes and the
    markers' filling. With one scheme, `hue` has the colours and markers too.
    """
    schemes = scheme_curves(data, hue)
    if hue is None:
        return schemes
    values, alone = data[hue].values.tolist(), len(schemes) == 1
    if not alone and len(values) > MOST_CURVES:
        raise InputError(
            f"hue: {hue} has {len(values)} values, and among several schemes only {MOST_CURVES} "
            "can be told apart; select one scheme, or use plot.facets"
        )
    curves = []
    for at, look in schemes:
        for value, variant in zip(values, hue_looks(len(values), alone), strict=True):
            name = plain(setting_text(data[hue], value))
            label = name if alone else f"{look['label']}, {name.lstrip()}"
            curves.append((at | {hue: value}, look | variant | {"label": label}))
    return curves


def scheme_curves(data: xr.Dataset, hue: str | None = None) -> list[Curve]:
    """A curve for each scheme, and a second one for `tdm` at equal energy."""
    power, curves = _one_power(data, hue), []
    for scheme, look in scheme_looks(schemes_of(data)).items():
        at = {"scheme": scheme, **power}
        if scheme == "tdm" and power:
            curves.append((at, look | {"label": f"{look['label']}, peak power"}))
            curves.append((at | {"tdm_power": "average"}, look | EQUAL_ENERGY_LOOK))
        else:
            curves.append((at, look))
    return curves


def _one_power(data: xr.Dataset, hue: str | None) -> dict[str, str]:
    """The selection that removes the axis `tdm_power`, if only `tdm` needs both of its values."""
    return {"tdm_power": "peak"} if has_tdm_twice(data) and hue != "tdm_power" else {}


def finish(ax: Axes, table: xr.Dataset, hue: str | None) -> None:
    """Add the legend, and say what weakens the figure, as it travels without its table."""
    [look, *others] = scheme_looks(schemes_of(table)).values()
    legend_above(ax, title=look["label"] if hue and not others else None)
    trials = int((table["trials"] + table["left_out"]).max())
    if worst := int(table["left_out"].max()):
        note = f"Up to {worst} of {trials} trials left out as NaN"
    elif trials == 1:
        note = "A single trial"
    else:
        return
    below: dict[str, Any] = {"xycoords": ax.xaxis.label, "textcoords": "offset points", "va": "top"}
    ax.annotate(note, (0.5, 0), (0, -2), ha="center", fontsize=8, color="0.3", **below)


def _references(capacity: xr.Dataset, hue: str | None) -> list[tuple[xr.Dataset, Look]]:
    """The capacity: once, or for each value of `hue` where that changes it visibly."""
    if hue is None:
        return [(capacity, CAPACITY_LOOK)]
    rows = [capacity.isel({hue: index}) for index in range(capacity.sizes[hue])]
    first = rows[0]["estimate"]
    if all(np.allclose(row["estimate"], first, _LINE_WIDTH, equal_nan=True) for row in rows):
        return [(rows[0], CAPACITY_LOOK)]
    names = [plain(setting_text(capacity[hue], value)) for value in capacity[hue].values]
    return [
        (row, CAPACITY_LOOK | {"label": f"{CAPACITY_LOOK['label']}, {name}", "marker": marker})
        for row, name, marker in zip(rows, names, "_|x+1234" * len(rows), strict=False)
    ]


def _number_line(ax: Axes, axis: xr.DataArray) -> np.ndarray:
    values = axis.values
    positive = values[values > 0]
    ax.set_xlabel(plain(label_of(axis)))
    decades = positive.size > 2 and positive[-1] >= 50 * positive[0]
    if axis.name == "antennas" and values.size > 2 and not (np.log2(values) % 1).any():
        ax.set_xscale("log", base=2)  # arrays grow by doubling
        ax.set_xticks(values, map(value_text, values))
        ax.minorticks_off()
    elif decades and values[0] >= 0 and np.median(positive) < 0.2 * positive[-1]:
        # Values such as 0, 0.001, 0.01, 0.1 would pile up at the left of a linear axis.
        if values[0] > 0:
            ax.set_xscale("log")
        else:
            decade = 10 ** np.floor(np.log10(positive[0]))  # so that the ticks are evenly spaced
            ax.set_xscale("symlog", linthresh=decade, linscale=0.9)
    elif values.size <= 10 and np.diff(values).min() >= 0.08 * np.ptp(values):
        ax.set_xticks(values)
    elif values.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.update_datalim([(values[0], 0), (values[-1], 0)], updatey=False)  # also where all is NaN
    return values


def _categories(ax: Axes, axis: xr.DataArray | None) -> np.ndarray:
    names = [""] if axis is None else [plain(value_text(value), 24) for value in axis.values]
    crowded = len(names) * max(map(len, names)) > 40
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(names)), names, **(slant if crowded else {}))
    ax.set_xlim(-0.5, len(names) - 0.5)
    ax.set_xlabel("Scheme" if axis is None else plain(label_of(axis)))
    ax.tick_params(axis="x", length=0)
    ax.grid(False, axis="x")
    return np.arange(len(names), dtype=float)
