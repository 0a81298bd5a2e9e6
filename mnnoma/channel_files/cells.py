"""The numbers of a path list, written with decimal points or with decimal commas.

1,290 is a thousand times larger in one notation than in the other. So the file is read in both,
and the one that fits every cell is taken; if both fit and disagree, the file is refused.
"""

import math
import re
from array import array
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mnnoma.errors import InputError

COLUMNS = ("trial", "user", "delay_ns", "gain_db", "phase_rad")
_MAX_GAIN_DB = 1000


class _Notation:
    """The file as read with one decimal mark, up to the first cell that does not fit."""

    def __init__(self, mark: str, thousands: str) -> None:
        thousands += " '\xa0\u202f\u2019"
        self.plain = re.compile(rf"[+-]?(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?")
        self.grouped = re.compile(rf"[+-]?[1-9]\d?\d?([{thousands}]\d\d\d)+([{mark}]\d*)?")
        self.to_python = str.maketrans(mark, ".", thousands)
        self.values = array("d")
        self.problem = ""

    def add(self, line: int, cells: list[str]) -> None:
        for column, cell in zip(COLUMNS, cells, strict=True):
            text = cell.replace("\N{MINUS SIGN}", "-")
            # A gain or a phase never runs into the thousands, which settles most files.
            fits = self.plain.fullmatch(text) or (
                column not in ("gain_db", "phase_rad") and self.grouped.fullmatch(text)
            )
            value = float(text.translate(self.to_python)) if fits else math.nan
            if wanted := _unmet(column, value):
                self.problem = f"line {line}: {column} is {cell!r}; write {wanted}"
                return
            self.values.append(value)


def parse_rows(path: Path, rows: Iterable[tuple[int, list[str]]], delimiter: str) -> np.ndarray:
    """Finite numbers (row, column) from each row's line number and cells."""
    point, comma = _Notation(".", thousands=","), _Notation(",", thousands=".")
    doubt = ""
    for line, cells in rows:
        for notation in (point, comma):
            if not notation.problem:
                notation.add(line, cells)
        if point.problem and comma.problem:
            furthest = max(point, comma, key=lambda notation: len(notation.values))
            raise InputError(f"{path}, {furthest.problem}")
        # Between commas, a point is a decimal point unless another cell shows otherwise.
        unsure = [cell for cell in cells if "," in cell or ("." in cell and delimiter != ",")]
        if unsure and not doubt:
            doubt = f"line {line}: {unsure[0]!r}"
    if doubt and not (point.problem or comma.problem):
        raise InputError(
            f"{path}, {doubt} is ambiguous: its mark may be a decimal or a thousands mark; save "
            "the numbers without thousands marks, and fractions with four decimals"
        )
    values = (comma if point.problem else point).values
    if not values:
        raise InputError(f"{path}: no paths below the header; add one row a path")
    return np.array(values).reshape(-1, len(COLUMNS))


def _unmet(column: str, value: float) -> str:
    """What the column needs and the value is not, if anything."""
    if column in ("trial", "user") and not (value.is_integer() and abs(value) < 2**53):
        return "a whole number, or remove the row"
    if not math.isfinite(value):
        return "a finite number with the same decimal mark as the others, or remove the row"
    if column == "gain_db" and abs(value) > _MAX_GAIN_DB:
        return f"a gain within {_MAX_GAIN_DB} dB of 0, or remove the row"
    return ""
