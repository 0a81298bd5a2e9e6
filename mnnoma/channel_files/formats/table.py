"""The rows of a text file, and the real or complex numbers in them.

The value of 1,290 depends on whether the comma is a decimal or a thousands mark. So a file is read
both ways, and the one that fits every cell is taken. If both fit and disagree, it is refused.
"""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from mnnoma.channel_files.text import decode_text
from mnnoma.errors import InputError

MAX_BYTES = 2**26
DELIMITERS = ";\t|, "  # those that cannot be part of a number come first
TITLE_LINES = 100
_MAX_GAIN_DB = 1000

Row = tuple[int, list[str]]  # the line's number, and its cells
Kind = Literal["whole", "real", "db", "angle", "complex"]

# To Python's syntax, in which an underscore would pass as a thousands mark.
_TO_PYTHON = str.maketrans("\N{MINUS SIGN}iIJ_", "-jjj?")
_SWAP_MARKS = str.maketrans(",.", ".,")
_THOUSANDS = ", '\xa0\u202f\u2019"
_GROUPED = re.compile(rf"^[+-]?[1-9]\d?\d?([{_THOUSANDS}]\d\d\d)+(\.\d*)?$", re.MULTILINE)
_SPACED_SIGN = re.compile(r" *\+?([+-]) *(?=.*j)")  # 1 - 2j, and 1+-2j as older NumPy writes it
_ACCOUNTANTS_MINUS = re.compile(r"\((?!.*j)")  # brackets around a real number


def read_lines(path: Path) -> list[str]:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(
            f"{size / 2**20:,.0f} MiB is too large a list of paths or matrix; the limit is "
            f"{MAX_BYTES / 2**20:g} MiB, so save fewer trials, or save arrays as .npz"
        )
    # Only titles, notes and the signs of units can be in a legacy code page.
    text = decode_text(path.read_bytes(), "cannot be read as CSV", errors="replace")
    return [line + "\n" for line in text.split("\n")]


def cells_of(line: str, delimiter: str) -> list[str]:
    """One line's cells, read leniently because the line may be a title."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def rows_of(lines: list[str], delimiter: str, above: int) -> list[Row]:
    """The rows that are not empty, below the first `above` lines."""
    reader = csv.reader(lines[above:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(above + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"cannot be read as CSV ({error}); check the file") from None
    return [row for row in rows if any(row[1])]


def check_width(rows: list[Row], width: int, delimiter: str) -> None:
    """Each row must have `width` cells, besides any empty ones at its end."""
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"line {line}: expected {width} cells, found {len(cells)} in "
                f"{delimiter.join(cells)[:80]!r}; give each row one cell per column"
            )


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def numbers(cells: Sequence[str], kind: Kind, decimal_comma: bool) -> np.ndarray:
    """The cells' complex values, with NaN where a cell holds none."""
    text = "\n".join(cell.replace("\n", "?") for cell in cells).translate(_TO_PYTHON)
    if decimal_comma:
        text = text.translate(_SWAP_MARKS)
    if kind not in ("db", "angle"):  # those never run into the thousands, which settles most files
        text = _GROUPED.sub(lambda found: re.sub(f"[{_THOUSANDS}]", "", found[0]), text)
    if "j" in text:
        text = _SPACED_SIGN.sub(r"\1", text)
    texts = _ACCOUNTANTS_MINUS.sub("?", text).split("\n")[: len(cells)]
    return np.fromiter(map(_number, texts), complex)


def read_numbers(
    rows: list[Row], columns: dict[int, tuple[str, Kind]], delimiter: str
) -> np.ndarray:
    """Finite complex numbers (row, column). `columns` holds the title and kind at each place."""
    point, comma = (_read_with_mark(rows, columns, mark == ",") for mark in ".,")
    bad = [np.flatnonzero(np.isnan(values)) for values in (point, comma)]
    if bad[0].size and bad[1].size:
        row, column = divmod(max(bad[0][0], bad[1][0]), len(columns))
        (line, cells), (place, (title, kind)) = rows[row], list(columns.items())[column]
        wanted = "a whole number" if kind == "whole" else "a finite number"
        wanted += f" within {_MAX_GAIN_DB} dB of 0" if kind == "db" else ""
        raise InputError(
            f"line {line}: {title} is {cells[place]!r}; write {wanted}, with the same decimal mark "
            "as the others, or remove the row"
        )
    if bad[0].size or bad[1].size:
        return comma if bad[0].size else point
    # Between commas, a point is a decimal point unless another cell shows otherwise.
    for line, cell in ((line, cells[place]) for line, cells in rows for place in columns):
        if "," in cell or ("." in cell and delimiter != ","):
            raise InputError(
                f"line {line}: {cell!r} is ambiguous, since its mark may be a decimal or a "
                "thousands mark; save the numbers without thousands marks, and fractions with "
                "four decimals"
            )
    return point


def _read_with_mark(
    rows: list[Row], columns: dict[int, tuple[str, Kind]], decimal_comma: bool
) -> np.ndarray:
    """The values (row, column), with NaN for each that is not of its column's kind."""
    table = np.empty((len(rows), len(columns)), complex)
    for column, (place, (_, kind)) in zip(table.T, columns.items(), strict=True):
        values = numbers([cells[place] for _, cells in rows], kind, decimal_comma)
        fits = np.isfinite(values) & ((values.imag == 0) | (kind == "complex"))
        if kind == "whole":
            fits &= (values.real == np.rint(values.real)) & (np.abs(values) < 2**53)
        elif kind == "db":
            fits &= np.abs(values) <= _MAX_GAIN_DB
        column[:] = np.where(fits, values, np.nan)
    return table


def _number(text: str) -> complex:
    try:
        return complex(text)
    except ValueError:
        return np.nan
