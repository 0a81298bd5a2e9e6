"""The rows and cells of a text file."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path

from mnnoma.channel_files.text import decode_text
from mnnoma.errors import InputError

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
MAX_BYTES = 2**26
DELIMITERS = ";\t|, "  # those that cannot be part of a number come first
TITLE_LINES = 100

Row = tuple[int, list[str]]  # the line's number, and its cells


def read_lines(path: Path) -> list[str]:
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path}: {size / 2**20:,.0f} MiB is too large a list of paths or matrix; the "
                f"limit is {MAX_BYTES / 2**20:g} MiB, so save fewer trials, or arrays as .npz"
            )
        # Only titles, notes and the signs of units can be in a legacy code page.
        text = decode_text(path.read_bytes(), str(path), errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read as CSV ({error}); check the file") from None
    return [line + "\n" for line in text.split("\n")]


def cells_of(line: str, delimiter: str) -> list[str]:
    """One line's cells, leniently: it may be a title."""
    try:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return []


def rows_of(path: Path, lines: Iterable[str], delimiter: str, above: int) -> Iterator[Row]:
    """The rows that are not empty, of `lines` that have `above` others before them."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if any(cells := _trimmed(row)):
                yield above + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}: cannot be read as CSV ({error}); check the file") from None


def of_width(path: Path, rows: Iterable[Row], width: int, delimiter: str) -> Iterator[Row]:
    """The rows, which must have `width` cells besides any empty ones at their end."""
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, line {line}: expected {width} cells, found {len(cells)} in "
                f"{delimiter.join(cells)[:80]!r}; give each row one cell a column"
            )
        yield line, cells[:width]


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]
