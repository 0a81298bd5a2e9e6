"""The few lines of results with which a run ends."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mnnoma.report.reading import Cube, axes_of, main_axis, name_of, open_cube, variable_of
from mnnoma.report.wording import value_text

MOST_LINES, MOST_COLUMNS = 18, 100
_LONGEST_NAME, _LONGEST_VALUE = 40, 16
_TITLE = "Mean spectral efficiency in bit/s/Hz (and Jain's index):"


def results_text(cubes: Sequence[Cube]) -> str:
    """A table for each sweep, cut to fit MOST_LINES lines of MOST_COLUMNS characters."""
    room = MOST_LINES - 3  # the title and two notes
    opened = [open_cube(cube) for cube in cubes[: room // 2]]
    tables = [_table(cube) for cube in opened]
    # The rows are dealt out in turn, so that a long table does not crowd out the others.
    turns = sorted((row, i) for i, (lines, _) in enumerate(tables) for row in range(len(lines)))
    text = [_TITLE, *(tables[i][0][row] for i, row in sorted(turn[::-1] for turn in turns[:room]))]
    if any(variable_of(cube, "spectral_efficiency").isnull().any() for cube in opened):
        text.append("* Some trials were left out as NaN.")
    if len(turns) > room or len(opened) < len(cubes) or not all(whole for _, whole in tables):
        text.append("This is a part; summary.csv has every point.")
    return "\n".join(text) + "\n"


def _table(cube: xr.Dataset) -> tuple[list[str], bool]:
    """A column for each value of the main axis that fits, and whether all do."""
    x = main_axis(cube)
    cube = cube.squeeze([axis for axis in axes_of(cube) if axis != x and cube.sizes[axis] == 1])
    down = [*(axis for axis in axes_of(cube) if axis != x), "scheme"]
    efficiency, jain = (
        variable_of(cube, name).transpose(*down, ..., "trial")
        for name in ("spectral_efficiency", "fairness")
    )
    values = [_fitted(value_text(value), _LONGEST_VALUE) for value in cube[x].values] if x else [""]
    shape = (-1, len(values))
    measures = (efficiency.mean("trial"), jain.mean("trial"), efficiency.isnull().any("trial"))
    numbers = zip(*(measure.values.reshape(shape) for measure in measures), strict=True)
    cells = [values, *([_cell(*cell) for cell in zip(*row, strict=True)] for row in numbers)]
    names = [f"{name_of(cube)}: {x}" if x else name_of(cube)]
    for index in np.ndindex(*(cube.sizes[dim] for dim in down)):
        parts = [_part(cube[dim], i) for dim, i in zip(down, index, strict=True)]
        names.append(f"  {', '.join(parts)}")
    names = [_fitted(name, _LONGEST_NAME) for name in names]
    left, width = max(map(len, names)), 2 + max(len(cell) for row in cells for cell in row)
    count = min(len(values), (MOST_COLUMNS - left) // width)
    shown = np.linspace(0, len(values) - 1, count).round().astype(int)
    lines = [
        (name.ljust(left) + "".join(row[i].rjust(width) for i in shown)).rstrip()
        for name, row in zip(names, cells, strict=True)
    ]
    return lines, count == len(values)


def _cell(efficiency: float, jain: float, incomplete: bool) -> str:
    text = "n/a" if np.isnan(efficiency) else f"{efficiency:.2f}"
    text += "" if np.isnan(jain) else f" ({f'{jain:.2f}'.removeprefix('0')})"
    return f"*{text}" if incomplete else text


def _part(axis: xr.DataArray, index: int) -> str:
    value = value_text(axis.values[index])
    return value if axis.name in ("scheme", "case") else f"{axis.name} {value}"


def _fitted(text: str, width: int) -> str:
    """Text that moves no cursor, cut in the middle: names often differ only at one end."""
    text = "".join(character if character.isprintable() else "?" for character in text)
    return text if len(text) <= width else f"{text[: width // 2 - 2]}..{text[-(width // 2) :]}"
