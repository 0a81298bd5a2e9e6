"""Lists of paths as ray tracers give them and spreadsheets save them."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from mnnoma.channel_files import doubts
from mnnoma.channel_files.cells import Kind, parse_rows
from mnnoma.channel_files.columns import Column, Header, find_header, with_units
from mnnoma.channel_files.links import SECONDS, Paths, from_polar
from mnnoma.channel_files.table import TEXT_SUFFIXES, Row, of_width, read_lines, rows_of
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import FileOptions

_FOR_ARRAYS = ("variable", "axes", "file_sample_rate_hz", "file_spacing_khz", "delay_variable")
_KINDS: dict[str, Kind] = {"trial": "whole", "user": "whole", "phase": "angle", "gain": "complex"}


class PathList:
    """A text file with one row a path, below a header."""

    def __init__(self, path: Path, lines: list[str], header: Header) -> None:
        self.path, self._lines, self.header, self._above = path, lines, header, header.line
        for line, cells in rows_of(path, lines[header.line :], header.delimiter, header.line):
            if stated := with_units(path, header, line, cells):
                self.header, self._above = stated, line
            break

    @classmethod
    def open(cls, path: Path) -> "PathList | None":
        """None if the file is something else."""
        if path.is_dir() or path.suffix.lower() not in TEXT_SUFFIXES:
            return None
        lines = read_lines(path)
        header = find_header(path, lines)
        return None if header is None else cls(path, lines, header)

    def read(self, options: FileOptions, warnings: list[str]) -> Paths:
        """Trials and users are taken in the order of their numbers."""
        for key in _FOR_ARRAYS:
            if getattr(options, key) is not None:
                raise InputError(
                    f"{self.path}: `{key}` has no effect on a list of paths; remove it"
                )
        columns = self.needed_columns()
        gain_unit = (options.gain_unit or columns["gain"].unit) if "gain" in columns else None
        values = self._values(columns, gain_unit)
        delay_unit = options.delay_unit or columns["delay"].unit or "s"
        delay_s = values["delay"] * SECONDS[delay_unit]
        if not (options.delay_unit or columns["delay"].unit) and np.ptp(delay_s) > 0.1:
            raise InputError(
                f"{self.path}: the column {columns['delay'].title} states no unit, and "
                f"{delay_s.max():g} is too long for seconds; set `delay_unit` to ns or us, "
                "whichever it is in"
            )
        if options.delay_unit is None:
            source = f"{self.path}, {columns['delay'].title}"
            warnings += doubts.of_delays(source, values["delay"], delay_unit)

        if "gain" not in columns:
            gain = values["real"] + 1j * values["imag"]
        elif "phase" not in columns or values["gain"].imag.any():
            gain = self._complex_gain(values["gain"], gain_unit)
        else:
            phase_unit = options.phase_unit or columns["phase"].unit or "rad"
            if options.phase_unit is None:
                source = f"{self.path}, {columns['phase'].title}"
                warnings += doubts.of_phases(source, values["phase"], phase_unit)
            amplitude = self._amplitude(values["gain"].real, gain_unit)
            if options.gain_unit is None:
                doubt = doubts.of_stated_decibels if gain_unit == "db" else doubts.of_real_gains
                warnings += doubt(str(self.path), values["gain"].real)
            gain = from_polar(amplitude, values["phase"], phase_unit)

        trial = np.unique(values.get("trial", np.zeros(gain.size)), return_inverse=True)[1]
        pairs, pair = np.unique(
            np.column_stack([trial, values["user"]]), axis=0, return_inverse=True
        )
        user = pair.ravel() - np.searchsorted(pairs[:, 0], trial)
        warnings += doubts.of_unread_columns(str(self.path), pair.ravel(), self._unread())
        return Paths(np.bincount(pairs[:, 0].astype(int)), trial, user, delay_s, gain)

    def needed_columns(self) -> dict[str, Column]:
        """A gain with its phase wins over real and imaginary parts, and those over a lone gain."""
        columns = self.header.columns
        polar = {"gain", "phase"} <= set(columns) or not {"real", "imag"} <= set(columns)
        spare = ("real", "imag") if polar else ("gain", "phase")
        return {role: column for role, column in columns.items() if role not in spare}

    def _rows(self) -> Iterator[Row]:
        delimiter, width = self.header.delimiter, len(self.header.titles)
        rows = rows_of(self.path, self._lines[self._above :], delimiter, self._above)
        if (first := next(rows, None)) is None:
            raise InputError(f"{self.path}: no paths below the header; add one row a path")
        return of_width(self.path, chain([first], rows), width, delimiter)

    def _values(self, columns: dict[str, Column], gain_unit: str | None) -> dict[str, np.ndarray]:
        kinds: dict[str, Kind] = _KINDS | {"gain": "db"} if gain_unit == "db" else _KINDS
        table = parse_rows(
            self.path,
            ((line, [cells[c.place] for c in columns.values()]) for line, cells in self._rows()),
            [(column.title, kinds.get(role, "real")) for role, column in columns.items()],
            self.header.delimiter,
        )
        return {
            role: values if role == "gain" else values.real
            for role, values in zip(columns, table.T, strict=True)
        }

    def _complex_gain(self, gain: np.ndarray, unit: str | None) -> np.ndarray:
        column = self.header.columns["gain"]
        if not (gain.imag.any() or unit == "complex" or (unit == "linear" and not column.is_power)):
            unstated = unit is None and not (column.is_power or doubts.looks_like_decibels(gain))
            raise InputError(
                f"{self.path}: no column phase, and {column.title} is not complex; add phase_rad "
                "or phase_deg. For a profile of mean powers use `model: custom`"
                + (", and for real amplitudes set `gain_unit: linear`" if unstated else "")
            )
        return gain

    def _amplitude(self, gain: np.ndarray, unit: str | None) -> np.ndarray:
        column = self.header.columns["gain"]
        if unit == "db":
            return 10 ** (gain / 20)
        if unit is None and not column.title.endswith(("amplitude", "magnitude")):
            raise InputError(
                f"{self.path}: the column {column.title} states no unit; call it "
                f"{column.title}_db, or set `gain_unit` to db or linear"
            )
        if unit != "watt" and not column.is_power:
            return gain
        if gain.min() < 0:
            raise InputError(
                f"{self.path}: {column.title} holds the negative power {gain.min():g}; set "
                "`gain_unit: db` if it is in dB"
            )
        return np.sqrt(gain)

    def _unread(self) -> dict[str, list[str]]:
        """The cells of each column without a role that may tell trials or links apart."""
        lacks_trials = "trial" not in self.header.columns
        read = {column.place for column in self.header.columns.values()}
        return {
            title: [cells[place] for _, cells in self._rows()]
            for place, title in enumerate(self.header.titles)
            if title and place not in read and (lacks_trials or doubts.names_another_link(title))
        }
