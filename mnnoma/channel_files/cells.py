"""The numbers in a text file, real or complex, written with decimal points or decimal commas.

1,290 is a thousand times larger in one notation than in the other. So the file is read in both,
and the one that fits every cell is taken; if both fit and disagree, the file is refused.
"""

import cmath
import math
import re
from array import array
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from mnnoma.channel_files.table import Row
from mnnoma.errors import InputError

Kind = Literal["whole", "real", "db", "angle", "complex"]
_MAX_GAIN_DB = 1000


class _Notation:
    """The file as read with one decimal mark, up to the first cell that does not fit."""

    def __init__(self, mark: str, thousands: str) -> None:
        thousands += " '\xa0\u202f\u2019"
        size = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        self.plain = re.compile(rf"[+-]?{size}")
        self.grouped = re.compile(rf"[+-]?[1-9]\d?\d?([{thousands}]\d\d\d)+([{mark}]\d*)?")
        # 1+2i, 1 - 2j, 2i, 1+i, and 1+-2j as older NumPy writes it
        self.complex = re.compile(rf"(?:([+-]?{size}) *(?=[+-]))?\+?([+-]?) *({size})?[ijIJ]")
        self.to_python = str.maketrans(mark, ".", thousands)
        self.parts = array("d")
        self.problem = ""

    def add(self, line: int, cells: list[str], columns: Sequence[tuple[str, Kind]]) -> None:
        for (name, kind), cell in zip(columns, cells, strict=True):
            value = self.number(cell, kind)
            if wanted := _unmet(kind, value):
                self.problem = f"line {line}: {name} is {cell!r}; write {wanted}"
                return
            self.parts.extend((value.real, value.imag))

    def number(self, cell: str, kind: Kind) -> complex:
        """NaN if the cell holds none."""
        text = cell.replace("\N{MINUS SIGN}", "-")
        # Around a real number, brackets would be an accountant's minus sign.
        if kind == "complex" and text.startswith("(") and text.lower().endswith(("j)", "i)")):
            text = text[1:-1].strip()
        # Decibels and angles never run into the thousands, which settles most files.
        if self.plain.fullmatch(text) or (
            kind not in ("db", "angle") and self.grouped.fullmatch(text)
        ):
            return float(text.translate(self.to_python))
        if kind == "complex" and (found := self.complex.fullmatch(text)):
            parts = found[1] or "0", found[2] + (found[3] or "1")
            return complex(*(float(part.translate(self.to_python)) for part in parts))
        return math.nan


def _notations() -> tuple[_Notation, _Notation]:
    return _Notation(".", thousands=","), _Notation(",", thousands=".")


def are_numbers(cells: Iterable[str]) -> list[bool]:
    """For each cell, whether it is a real or complex number in either notation."""
    both = _notations()
    return [any(not cmath.isnan(one.number(cell, "complex")) for one in both) for cell in cells]


def parse_rows(
    path: Path, rows: Iterable[Row], columns: Sequence[tuple[str, Kind]], delimiter: str
) -> np.ndarray:
    """Finite complex numbers (row, column). `columns` holds the name and kind of each."""
    point, comma = _notations()
    doubt = ""
    for line, cells in rows:
        for notation in (point, comma):
            if not notation.problem:
                notation.add(line, cells, columns)
        if point.problem and comma.problem:
            furthest = max(point, comma, key=lambda notation: len(notation.parts))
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
    parts = (comma if point.problem else point).parts
    return np.array(parts).view(complex).reshape(-1, len(columns))


def _unmet(kind: Kind, value: complex) -> str:
    """What the column needs and the value is not, if anything."""
    if kind == "whole" and not (value.real.is_integer() and abs(value) < 2**53):
        return "a whole number, or remove the row"
    if not cmath.isfinite(value):
        return "a finite number with the same decimal mark as the others, or remove the row"
    if kind == "db" and abs(value) > _MAX_GAIN_DB:
        return f"a gain within {_MAX_GAIN_DB} dB of 0, or remove the row"
    return ""
