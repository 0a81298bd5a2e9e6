"""The header of a list of paths: which column is which, and in what unit."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from mnnoma.channel_files.table import DELIMITERS, TITLE_LINES, cells_of, filled_width
from mnnoma.errors import InputError

# Where a header has several names of one role, the earlier one wins.
_NAMES = {
    "trial": "trial drop snapshot realization realisation",
    "user": "user ue link",
    "delay": "delay tau toa time_of_arrival",
    "gain": "gain coefficient coeff amplitude magnitude power received_power rx_power",
    "phase": "phase",
    "real": "real re gain_real gain_re real_part",
    "imag": "imag im gain_imag gain_im imaginary imaginary_part",
}
_UNITS = {
    "delay": {
        "s": "s sec second seconds",
        "ms": "ms msec milliseconds",
        "us": "us usec microseconds",
        "ns": "ns nsec nanoseconds",
        "ps": "ps psec picoseconds",
    },
    "gain": {
        "db": "db dbm dbw",
        "linear": "linear lin",
        "complex": "complex",
        "watt": "w mw watt watts",
    },
    "phase": {"rad": "rad radian radians", "deg": "deg degree degrees"},
}
_USUAL = ("trial", "user", "delay_ns", "gain_db", "phase_rad")
_POWERS = ("power", "received_power", "rx_power")
EXAMPLE = f"a list of paths needs a header such as {','.join(_USUAL)}"


@dataclass(frozen=True)
class Column:
    place: int
    title: str  # as messages give it
    unit: str | None
    rank: int  # 0 for the usual name of its role
    is_power: bool


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    titles: list[str]
    columns: dict[str, Column]  # by role


def find_header(path: Path, lines: list[str]) -> Header | None:
    """The header below any title. None if no line looks like one, as in a matrix."""
    partial: list[list[str]] = []
    for line, text in enumerate(lines[:TITLE_LINES], 1):
        for delimiter in DELIMITERS:
            # NumPy writes a header as a comment.
            cells = cells_of(text.lstrip("#% ") if delimiter == " " else text, delimiter)
            titles = [_title(cell) for cell in cells]
            found = _columns(titles)
            missing = [role for role in ("user", "delay") if role not in found]
            missing += [] if "gain" in found or {"real", "imag"} <= set(found) else ["gain"]
            # Between spaces, any title in prose could pass for a header.
            if delimiter == " " and (missing or not _aligned_below(lines, line, titles)):
                continue
            if not missing:
                columns = {role: _best(path, line, role, found[role]) for role in found}
                return Header(line, delimiter, titles[: filled_width(titles)], columns)
            if len(found) > 1 and {"user", "delay"} & set(found):
                partial.append(missing)
    if partial:
        missing = min(partial, key=len)
        raise InputError(
            f"{path}: no column {', '.join(missing)}; {EXAMPLE}, with delays in s, ms, us, ns or ps"
        )
    return None


def with_units(path: Path, header: Header, line: int, cells: list[str]) -> Header | None:
    """The header with the units in the row below it, or None if that is no row of units."""
    stated = {
        role: _title(cells[column.place])
        for role, column in header.columns.items()
        if role in _UNITS and column.place < len(cells)
    }
    dashes = not any(map(_title, cells))
    if not (dashes or any(_unit(role, word) for role, word in stated.items())):
        return None
    columns = dict(header.columns)
    for role, word in stated.items():
        column, unit = columns[role], _unit(role, word)
        if word and (unit is None or column.unit not in (None, unit)):
            raise InputError(
                f"{path}, line {line}: {cells[column.place]!r} is not the unit of {column.title}; "
                f"write {column.unit or ' or '.join(_UNITS[role])}"
            )
        columns[role] = replace(column, unit=unit or column.unit)
    return replace(header, columns=columns)


def _title(cell: str) -> str:
    """`Delay (µs)` is delay_us. In a legacy code page, the signs arrive as U+FFFD."""
    text = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}\ufffd]+s", " us", cell.lower())
    text = re.sub("[\N{DEGREE SIGN}\N{MASCULINE ORDINAL INDICATOR}\ufffd]+", " deg", text)
    return "_".join(re.findall(r"[^\W_]+", text))


def _unit(role: str, word: str) -> str | None:
    units = _UNITS.get(role, {})
    return next((unit for unit, words in units.items() if word in words.split()), None)


def _columns(titles: list[str]) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = {}
    for place, title in enumerate(titles):
        stem, _, last = title.rpartition("_")
        for role, names in _NAMES.items():
            unit = _unit(role, last) if stem else None
            name = stem.removesuffix("_in") if unit else title
            name = re.sub(r"^path_|_(id|index|idx|no)$", "", name)
            if name in names.split():
                rank = 0 if title in _USUAL else 1 + names.split().index(name)
                found.setdefault(role, []).append(Column(place, title, unit, rank, name in _POWERS))
    return found


def _best(path: Path, line: int, role: str, columns: list[Column]) -> Column:
    best, *others = sorted(columns, key=lambda column: column.rank)
    if others and others[0].rank == best.rank and role not in ("real", "imag"):
        raise InputError(f"{path}, line {line}: two columns are {role}; remove one")
    return best


def _aligned_below(lines: list[str], line: int, titles: list[str]) -> bool:
    below = next((text for text in lines[line:] if text.strip()), "")
    return filled_width(cells_of(below, " ")) == filled_width(titles)
