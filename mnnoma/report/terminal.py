"""The few lines of results with which a run ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mnnoma.report import estimates, rivals
from mnnoma.report.configs import judged_by_sum, repeated, seeks_fairness, setting_by_point
from mnnoma.report.reading import Cube, axes_of, main_axis, name_of, open_cube
from mnnoma.report.wording import value_text

MOST_LINES, MOST_COLUMNS = 32, 80
_MOST_SWEEPS = 9  # each gets its two lines of headings and at least one row
_LONGEST_NAME, _LONGEST_VALUE = 44, 16
_TITLES = {
    "spectral_efficiency": "mean spectral efficiency (bit/s/Hz)",
    "fair_rate": "mean fair rate at alpha 1 (bit/s/Hz)",
    "fairness": "mean of Jain's index",
    "users_lost": "users lost (%)",
}


class _Block(NamedTuple):
    """One measure of one sweep."""

    lines: list[str]
    whole: bool
    left_out: bool


def results_text(cubes: Sequence[Cube]) -> str:
    """Two measures of each sweep, or only the first if both do not fit MOST_LINES lines."""
    room = MOST_LINES - 2  # for the notes
    pairs = [_blocks(open_cube(cube)) for cube in cubes[:_MOST_SWEEPS]]
    blocks = [block for pair in pairs for block in pair]
    if sum(len(block.lines) for block in blocks) > room:
        blocks = [first for first, _ in pairs]
    # The rows are dealt out in turn, so that a long table does not crowd out the others.
    turns = sorted((row, i) for i, block in enumerate(blocks) for row in range(len(block.lines)))
    text = [blocks[i].lines[row] for i, row in sorted(turn[::-1] for turn in turns[:room])]
    if any(block.left_out for block in blocks):
        text.append("* Some trials were left out as NaN.")
    if len(turns) > room or len(pairs) < len(cubes) or not all(block.whole for block in blocks):
        text.append("This is only a part of the results; summary.csv has every point.")
    return "\n".join(text) + "\n"


def _blocks(cube: xr.Dataset) -> list[_Block]:
    """The measure by which the sweep is judged, and the one that best completes it."""
    if "decoded" in cube and judged_by_sum(cube).any():
        measures = ["spectral_efficiency", "users_lost"]
    elif (setting_by_point(cube, "fairness_alpha", 0) > 0).any():
        measures = ["fair_rate", "spectral_efficiency"]
    else:
        measures = ["spectral_efficiency", "fair_rate" if seeks_fairness(cube) else "fairness"]
    tables = {
        _TITLES[name]: estimates.users_lost(cube)
        if name == "users_lost"
        else estimates.mean(cube, name)
        for name in measures
    }
    if "users_lost" in measures:
        tables[_TITLES["users_lost"]]["estimate"] *= 100
    title = _fitted(name_of(cube), _LONGEST_NAME // 2)
    if _has_choices(cube):
        cube = rivals.at_best(cube)
        tables = {name: rivals.at_choices(table, cube) for name, table in tables.items()}
        title += ", at best settings"
    return [_block(cube, table, f"{title}: {name}") for name, table in tables.items()]


def _has_choices(cube: xr.Dataset) -> bool:
    """Whether the sweep tries windows or margins beside other axes, not for their own sake."""
    varied = {axis for axis in axes_of(cube) if cube.sizes[axis] > 1}
    return bool(varied & set(rivals.DESIGN_AXES)) and bool(varied - set(rivals.DESIGN_AXES))


def _block(cube: xr.Dataset, table: xr.Dataset, title: str) -> _Block:
    """A column for each value of the main axis that fits, and a row for each of the rest."""
    table["repeated"] = repeated(cube)
    x = main_axis(cube)
    table = table.squeeze([axis for axis in axes_of(cube) if axis != x and cube.sizes[axis] == 1])
    down = [*(axis for axis in axes_of(cube) if axis != x and axis in table.dims), "scheme"]
    table = table.transpose(*down, ...)
    values = [_fitted(value_text(value), _LONGEST_VALUE) for value in cube[x].values] if x else [""]
    names, cells = [f"  {x or ''}"], [values]
    means, left_out, repeats = (table[key].values for key in ("estimate", "left_out", "repeated"))
    for index in np.ndindex(*(cube.sizes[dim] for dim in down)):
        if not repeats[index].all():
            names.append(
                f"  {_row_name({d: cube[d].values[i] for d, i in zip(down, index, strict=True)})}"
            )
            cells.append(list(map(_cell, np.ravel(means[index]), np.ravel(left_out[index]))))
    names = [_fitted(name, _LONGEST_NAME) for name in names]
    left, width = max(map(len, names)), 2 + max(len(cell) for row in cells for cell in row)
    count = min(len(values), (MOST_COLUMNS - left) // width)
    shown = np.linspace(0, len(values) - 1, count).round().astype(int)
    lines = [
        (name.ljust(left) + "".join(row[i].rjust(width) for i in shown)).rstrip()
        for name, row in zip(names, cells, strict=True)
    ]
    return _Block([title, *filter(None, lines)], count == len(values), bool(left_out.any()))


def _cell(mean: float, left_out: int) -> str:
    return ("*" if left_out else "") + ("n/a" if np.isnan(mean) else f"{mean:.2f}")


def _row_name(point: dict[str, object]) -> str:
    power = point.pop("tdm_power", None)
    parts = [
        value_text(value) if axis in ("scheme", "case") else f"{axis} {value_text(value)}"
        for axis, value in point.items()
    ]
    named = power == "average" or (power and point["scheme"] == "tdm")
    return ", ".join(parts) + (f" ({power})" if named else "")


def _fitted(text: str, width: int) -> str:
    """Text that moves no cursor, cut in the middle: names often differ only at one end."""
    text = "".join(character if character.isprintable() else "?" for character in text)
    return text if len(text) <= width else f"{text[: width // 2 - 2]}..{text[-(width // 2) :]}"
