"""A text file with one row per path: which column is which, and in what unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from mnnoma.channel_files.formats import table
from mnnoma.channel_files.formats.table import Row, cells_of, filled_width
from mnnoma.errors import InputError

# Where a header has several names of one role, the earlier one wins.
_NAMES = {
    "trial": "trial drop snapshot realization realisation",
    "user": "user ue link",
    "antenna": "antenna ant rx_antenna rx_ant bs_antenna bs_ant receive_antenna",
    "delay": "delay tau toa time_of_arrival arrival_time",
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
# A longer title, such as "Time Delay (ns)", counts where no column has just the name. It must state
# a unit, or add only neutral words. It never counts with a word that makes it another quantity.
_NEUTRAL = re.compile("time|propagation|excess|relative|complex|angle|shift|number|num|nr|id|index")
_OTHER = re.compile("spread|rms|mean|average|max|total|tx|transmit.*|antenna|noise|loss|error")
_USUAL = ("trial", "user", "delay_ns", "gain_db", "phase_rad")
EXAMPLE = f"a list of paths needs a header such as {','.join(_USUAL)}"


@dataclass(frozen=True)
class Column:
    place: int
    title: str  # as messages give it
    unit: str | None
    is_long: bool  # the title has more words than the name
    rank: int  # 0 for the usual name of its role


@dataclass(frozen=True)
class PathTable:
    line: int  # of the header
    delimiter: str
    titles: list[str]
    columns: dict[str, Column]  # those to be read, by role
    unread: dict[int, str]  # the titles without a role, by place
    rows: list[Row]

    def cells(self, place: int) -> list[str]:
        return [cells[place] for _, cells in self.rows]


def find_path_table(lines: list[str]) -> PathTable | None:
    """The table below any title. None if no line looks like its header, as in a matrix."""
    second_best, lacking = [], []
    for line, text in enumerate(lines[: table.TITLE_LINES], 1):
        below = next((text for text in lines[line : line + table.TITLE_LINES] if text.strip()), "")
        for delimiter in table.DELIMITERS:
            # NumPy writes a header as a comment.
            cells = cells_of(text.lstrip("#% ") if delimiter == " " else text, delimiter)
            titles = [_title(cell) for cell in cells]
            found = _matches(titles)
            named = {role for role, columns in found.items() if not columns[0].is_long}
            # Between spaces, or with long titles, any line of prose could pass for a header.
            aligned = filled_width(cells_of(below, delimiter)) == filled_width(titles)
            likely = delimiter != " " and len(named) > 1 and bool({"user", "delay"} & named)
            if not _missing(named) and (aligned or likely):
                return _table(lines, line, delimiter, titles, found)
            if (aligned or likely) and _missing(found) in ([], ["user"]):
                second_best.append((line, delimiter, titles, found))
            elif likely:
                lacking.append(", ".join(_missing(found)))
    if second_best:
        return _table(lines, *second_best[0])
    if lacking:
        missing = min(lacking, key=len)
        raise InputError(f"no column {missing}; {EXAMPLE}, with delays in s, ms, us, ns or ps")
    return None


def _missing(roles: Collection[str]) -> list[str]:
    gain = [] if "real" in roles and "imag" in roles else ["gain"]
    return [role for role in ["user", "delay", *gain] if role not in roles]


def _table(
    lines: list[str], line: int, delimiter: str, titles: list[str], found: dict[str, list[Column]]
) -> PathTable:
    """A gain with its phase wins over real and imaginary parts, and those over a lone gain."""
    titles = titles[: filled_width(titles)]
    has_parts = {"real", "imag"} <= set(found)
    polar = all(role in found and not found[role][0].is_long for role in ("gain", "phase"))
    spare = ("gain", "phase") if has_parts and not polar else ("real", "imag")
    columns = {role: best for role, (best, *_) in found.items()}
    for role, (best, *others) in found.items():
        if others and others[0].rank == best.rank and role not in ("real", "imag", *spare):
            raise InputError(f"line {line}: two columns are {role}; remove or rename one")
    rows = table.rows_of(lines, delimiter, line)
    if rows and (stated := _with_units(columns, *rows[0])):
        columns, rows = stated, rows[1:]
    if not rows:
        raise InputError("no paths below the header; add one row per path")
    table.check_width(rows, len(titles), delimiter)
    read = {column.place for column in columns.values()}
    unread = {place: title for place, title in enumerate(titles) if title and place not in read}
    needed = {role: column for role, column in columns.items() if role not in spare}
    return PathTable(line, delimiter, titles, needed, unread, rows)


def _with_units(columns: dict[str, Column], line: int, cells: list[str]) -> dict[str, Column]:
    """The columns with the units in this row, or none if it is not a row of units."""
    stated = {
        role: _title(cells[column.place])
        for role, column in columns.items()
        if role in _UNITS and column.place < len(cells)
    }
    dashes = not any(map(_title, cells))
    if not (dashes or any(_unit(role, word) for role, word in stated.items())):
        return {}
    columns = dict(columns)
    for role, word in stated.items():
        column, unit = columns[role], _unit(role, word)
        if word and (unit is None or column.unit not in (None, unit)):
            raise InputError(
                f"line {line}: {cells[column.place]!r} is not the unit of {column.title}; write "
                f"{column.unit or ' or '.join(_UNITS[role])}"
            )
        columns[role] = replace(column, unit=unit or column.unit)
    return columns


def _title(cell: str) -> str:
    """`Delay (µs)` is delay_us. In a legacy code page, the signs arrive as U+FFFD."""
    text = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}\ufffd]+s", " us", cell.lower())
    text = re.sub("[\N{DEGREE SIGN}\N{MASCULINE ORDINAL INDICATOR}\ufffd]+", " deg", text)
    return "_".join(re.findall(r"[^\W_]+", text))


def _unit(role: str, word: str) -> str | None:
    units = _UNITS.get(role, {})
    return next((unit for unit, words in units.items() if word in words.split()), None)


def _matches(titles: list[str]) -> dict[str, list[Column]]:
    """For each role, the columns that may have it, the best first."""
    found: dict[str, list[Column]] = {}
    for place, title in enumerate(titles):
        for role in _NAMES:
            if column := _as_role(role, place, title):
                found.setdefault(role, []).append(column)
    return {role: sorted(columns, key=lambda c: c.rank) for role, columns in found.items()}


def _as_role(role: str, place: int, title: str) -> Column | None:
    names, (stem, _, last) = _NAMES[role].split(), title.rpartition("_")
    unit = _unit(role, last) if stem else None
    name = re.sub(r"^path_|_(id|index|idx|no)$", "", stem.removesuffix("_in") if unit else title)
    if name in names:
        return Column(place, title, unit, False, 0 if title in _USUAL else 1 + names.index(name))
    added = [word for word in name.split("_") if word not in names]
    if len(added) > name.count("_") or any(map(_OTHER.fullmatch, added)):
        return None
    fits = unit or all(map(_NEUTRAL.fullmatch, added))
    return Column(place, title, unit, True, 1 + len(names)) if fits else None
