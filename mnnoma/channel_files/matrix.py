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
_GARBLED = re.compile(r"\W*\d[\W\de]*[ij]\W*$", re.IGNORECASE)  # a complex number
_IMAGINARY = re.compile(r"(?<![a-z])(im|imag|imaginary)(?![a-z])", re.IGNORECASE)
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
    if width < filled_width(heading) <= len(rows[0][1]):  # a column with a heading lacks its values
        width = filled_width(heading)
    rows = list(of_width(path, rows, width, delimiter))
    # An empty corner above a column means that it labels the rows.
    labelled = filled_width(heading) == width and not heading[0] and all(heading[1:width])
    unused = 1 if labelled else _empty_columns(rows)
    columns: list[tuple[str, Kind]] = [(f"column {n + 1}", "complex") for n in range(unused, width)]
    values = parse_rows(path, ((line, cells[unused:]) for line, cells in rows), columns, delimiter)
    if not labelled:
        _refuse_labels(path, values)
    _refuse_table(path, heading, values)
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
    """For each cell that is not empty: whether it is a number, even a missing or bad one."""
    cells = [cell for cell in cells if cell]
    return [
        n or bool(_MISSING.match(cell) or _GARBLED.match(cell))
        for n, cell in zip(are_numbers(cells), cells, strict=True)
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
    steps = np.diff(first.real)
    even = (steps == 1).all() or (
        len(first) >= 8 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    )
    if rest.imag.any() or (even and (rest.real % 1).any()):
        raise InputError(
            f"{path}: its first column ({first[0].real:g}, {first[1].real:g}, ...) seems to label "
            "the rows; remove it, or head every other column and leave its own heading empty"
        )


def _refuse_table(path: Path, heading: list[str], values: np.ndarray) -> None:
    """Refuse real columns that each mean something else, and so are not an axis of an array."""
    if values.imag.any() or values.shape[1] < 3:
        return
    if filled_width(heading) >= values.shape[1] and any(map(_IMAGINARY.search, heading)):
        raise InputError(
            f"{path}: its columns mix real and imaginary parts with others; write complex numbers "
            "such as 1+2i, or keep just two columns and call that axis `part` in `axes`"
        )
    whole = ~(values.real % 1).any(axis=0)
    for place, column in enumerate(values.real.T[:2]):
        counts = len(column) >= 6 and column[-1] > column[0] >= 0 and np.diff(column).min() >= 0
        if counts and whole[place] and not whole.all():
            raise InputError(
                f"{path}: its column {place + 1} seems to count trials or users, so it is no "
                f"matrix of gains; {EXAMPLE}"
            )
