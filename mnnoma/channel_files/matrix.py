"""A text file that is a matrix of real or complex numbers, as MATLAB, NumPy or pandas write it."""

import re
from pathlib import Path

import numpy as np

from mnnoma.channel_files.cells import Kind, are_numbers, parse_rows
from mnnoma.channel_files.columns import EXAMPLE
from mnnoma.channel_files.table import (
    DELIMITERS,
    TITLE_LINES,
    Row,
    cells_of,
    filled_width,
    of_width,
    read_lines,
    rows_of,
)
from mnnoma.errors import InputError

_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #DIV/0!
_MISSING = re.compile(r"\(?[+-]?(nan|inf)(?![a-hk-z])|#N/A|#.*[!?]$|NA$", re.IGNORECASE)


def read_matrix(path: Path) -> np.ndarray:
    """The numbers (row, column) below any titles, without the labels that pandas adds."""
    lines = read_lines(path)
    delimiter, above = _start(path, lines)
    rows = list(rows_of(path, lines[above:], delimiter, above))
    if len(rows) > 1 and _is_numbering(rows[0][1], rows[1][1]):
        above, rows = rows[0][0], rows[1:]
    heading = cells_of(lines[above - 1], delimiter) if above else []
    width = filled_width(rows[0][1])
    rows = list(of_width(path, rows, width, delimiter))
    # An empty corner above a column means that it labels the rows.
    labelled = filled_width(heading) == width and not heading[0] and all(heading[1:width])
    unused = 1 if labelled else _empty_columns(rows)
    columns: list[tuple[str, Kind]] = [(f"column {n + 1}", "complex") for n in range(unused, width)]
    values = parse_rows(path, ((line, cells[unused:]) for line, cells in rows), columns, delimiter)
    if not labelled:
        _refuse_labels(path, values)
    return values


def _start(path: Path, lines: list[str]) -> tuple[str, int]:
    """The delimiter, and how many lines of titles there are."""
    for index, line in enumerate(lines[:TITLE_LINES]):
        if _COMMENT.match(line):
            continue
        # A row with a few bad cells is still data, to be refused and not passed over as a title.
        numbers = {d: _are_data(cells_of(line, d)) for d in DELIMITERS}
        if data := [d for d, found in numbers.items() if 2 * sum(found) > len(found)]:
            return max(data, key=lambda d: (all(numbers[d]), len(numbers[d]) > 1)), index
    raise InputError(
        f"{path}: no column user, delay or gain, and no matrix of numbers either; {EXAMPLE}"
    )


def _are_data(cells: list[str]) -> list[bool]:
    """For each cell that is not empty: whether it is a number, or stands for a missing one."""
    cells = [cell for cell in cells if cell]
    return [
        n or bool(_MISSING.match(cell)) for n, cell in zip(are_numbers(cells), cells, strict=True)
    ]


def _is_numbering(cells: list[str], below: list[str]) -> bool:
    """Whether a row only counts the columns, above a row that is not whole numbers."""
    numbers = [cell for cell in cells if cell]
    counts = [[str(first + n) for n in range(len(numbers))] for first in (0, 1)]
    whole = all(cell.lstrip("-").isdecimal() for cell in below if cell)
    return numbers in counts and (
        bool(below[0] and not cells[0]) or (len(numbers) > 2 and not whole)
    )


def _empty_columns(rows: list[Row]) -> int:
    """Of those at the left, as where a table does not start in a sheet's first column."""
    return min(next(place for place, cell in enumerate(cells) if cell) for _, cells in rows)


def _refuse_labels(path: Path, values: np.ndarray) -> None:
    first, rest = values[:, 0], values[:, 1:]
    if len(first) < 3 or first.imag.any() or not (np.diff(first.real) > 0).all():
        return
    if rest.imag.any() or ((np.diff(first.real) == 1).all() and (rest.real % 1).any()):
        raise InputError(
            f"{path}: its first column ({first[0].real:g}, {first[1].real:g}, ...) seems to label "
            "the rows; remove it, or head every other column and leave its own heading empty"
        )
