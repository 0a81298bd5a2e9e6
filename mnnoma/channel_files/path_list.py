"""Lists of paths as ray tracers give them and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mnnoma.channel_files.cells import COLUMNS, parse_rows
from mnnoma.channel_files.text import decode_text
from mnnoma.errors import InputError

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
MAX_BYTES = 2**26
_HEADER_WITHIN = 100  # lines


class Paths(NamedTuple):
    """One entry a path. Trials, and each trial's users, are counted from 0."""

    trial: np.ndarray
    user: np.ndarray
    delay_s: np.ndarray
    gain: np.ndarray  # complex amplitude


def read_path_list(path: Path) -> Paths:
    """Read the five columns. Trials and users are taken in the order of their numbers."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path}: {size / 2**20:,.0f} MiB is too large a list of paths; the limit is "
                f"{MAX_BYTES / 2**20:g} MiB, so save fewer trials, or taps as .npy"
            )
        # Only titles and notes can be in a legacy code page, and they are not read.
        stream = io.StringIO(decode_text(path.read_bytes(), str(path), errors="replace"))
        line, delimiter, header = _find_header(path, stream)
        values = parse_rows(path, _rows(path, stream, line, delimiter, header), delimiter)
    except (OSError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as CSV ({error}); check the file") from None
    trial, user, delay_ns, gain_db, phase_rad = values.T
    trial = np.unique(trial, return_inverse=True)[1]
    pairs, pair = np.unique(np.column_stack([trial, user]), axis=0, return_inverse=True)
    user = pair.ravel() - np.searchsorted(pairs[:, 0], trial)
    return Paths(trial, user, delay_ns * 1e-9, 10 ** (gain_db / 20) * np.exp(1j * phase_rad))


def _rows(
    path: Path, stream: io.StringIO, above: int, delimiter: str, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The line number and the five cells of each row that is not empty."""
    places = [header.index(column) for column in COLUMNS]
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    for row in reader:
        cells, line = [cell.strip() for cell in row], above + reader.line_num
        if not any(cells):
            continue
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: expected {len(header)} cells, found {len(cells)} in "
                f"{delimiter.join(row)[:80]!r}; give each row one cell a column"
            )
        yield line, [cells[place] for place in places]


def _find_header(path: Path, stream: io.StringIO) -> tuple[int, str, list[str]]:
    """Read past any title. Returns the header's line number, delimiter and column names."""
    missing = list(COLUMNS)
    for line, text in zip(range(1, _HEADER_WITHIN + 1), stream, strict=False):
        for delimiter in ",;\t|":
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            # "Delay (ns)" and "# trial" are delay_ns and trial.
            names = ["_".join(re.findall(r"[^\W_]+", cell.lower())) for cell in cells]
            missing = min(missing, [name for name in COLUMNS if name not in names], key=len)
            if missing:
                continue
            if twice := [name for name in COLUMNS if names.count(name) > 1]:
                raise InputError(f"{path}, line {line}: two columns are {twice[0]}; remove one")
            while not names[-1]:
                names.pop()
            return line, delimiter, names
    raise InputError(
        f"{path}: no column {', '.join(missing)}; a list of paths needs a header with "
        f"{', '.join(COLUMNS)}"
    )
