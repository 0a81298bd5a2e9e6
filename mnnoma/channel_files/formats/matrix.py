"""A text file that is a matrix of real or complex numbers, as MATLAB, NumPy or pandas write it."""

import re
from dataclasses import dataclass

import numpy as np

from mnnoma.channel_files.formats import table
from mnnoma.channel_files.formats.path_table import EXAMPLE
from mnnoma.channel_files.formats.table import Kind, cells_of, filled_width
from mnnoma.channel_files.formats.variable import Variable
from mnnoma.errors import InputError

_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #DIV/0!
_GARBLED = re.compile(r"\W*\d[\W\de]*[ij]\W*$", re.IGNORECASE)  # a complex number
_MISSING = re.compile(r"\(?[+-]?(nan|inf)(?![a-hk-z])|#N/A|#.*[!?]$|NA$", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Matrix(Variable):
    delimiter: str
    heading: list[str]  # the cells of the line above it
    has_row_labels: bool  # under an empty heading, as pandas writes them; they are left out


def read_matrix(lines: list[str]) -> Matrix:
    """The numbers (row, column) below any titles."""
    delimiter, above = _start(lines)
    rows = table.rows_of(lines, delimiter, above)
    if len(rows) > 1 and _is_numbering(rows[0][1], rows[1][1]):
        above, rows = rows[0][0], rows[1:]
    heading = cells_of(lines[above - 1], delimiter) if above else []
    width = filled_width(rows[0][1])
    if width < filled_width(heading) <= len(rows[0][1]):  # a column with a heading lacks its values
        width = filled_width(heading)
    table.check_width(rows, width, delimiter)
    labelled = filled_width(heading) == width and not heading[0] and all(heading[1:width])
    margin = min(next(place for place, cell in enumerate(cells) if cell) for _, cells in rows)
    columns: dict[int, tuple[str, Kind]] = {
        place: (f"column {place + 1}", "complex")
        for place in range(1 if labelled else margin, width)
    }
    values = table.read_numbers(rows, columns, delimiter)
    return Matrix(
        values.shape,
        "numbers",
        lambda: values,
        delimiter=delimiter,
        heading=heading,
        has_row_labels=labelled,
    )


def _start(lines: list[str]) -> tuple[str, int]:
    """The delimiter, and how many lines of titles there are."""
    for index, line in enumerate(lines[: table.TITLE_LINES]):
        if _COMMENT.match(line):
            continue
        # A row with a few bad cells is still data, to be refused and not passed over as a title.
        numbers = {d: _are_data(cells_of(line, d)) for d in table.DELIMITERS}
        if data := [d for d, found in numbers.items() if 2 * sum(found) > len(found)]:
            return max(data, key=lambda d: (all(numbers[d]), len(numbers[d]) > 1)), index
    raise InputError(f"no column user, delay or gain, and no matrix of numbers either; {EXAMPLE}")


def _are_data(cells: list[str]) -> list[bool]:
    """For each cell that is not empty: whether it is a number, even a missing or bad one."""
    cells = [cell for cell in cells if cell]
    point, comma = (table.numbers(cells, "complex", mark == ",") for mark in ".,")
    return [
        bool(good or _MISSING.match(cell) or _GARBLED.match(cell))
        for good, cell in zip(~(np.isnan(point) & np.isnan(comma)), cells, strict=True)
    ]


def _is_numbering(cells: list[str], below: list[str]) -> bool:
    """Whether a row only counts the columns, above a row that is not whole numbers."""
    numbers = [cell for cell in cells if cell]
    counts = [[str(first + n) for n in range(len(numbers))] for first in (0, 1)]
    whole = all(cell.lstrip("-").isdecimal() for cell in below if cell)
    return numbers in counts and (
        bool(below[0] and not cells[0]) or (len(numbers) > 2 and not whole)
    )
