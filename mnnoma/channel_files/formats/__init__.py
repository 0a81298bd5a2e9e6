"""Step 1: open a file into named arrays. Nothing here decides what the values mean."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mnnoma.channel_files.formats import binary
from mnnoma.channel_files.formats.matrix import read_matrix
from mnnoma.channel_files.formats.path_table import PathTable, find_path_table
from mnnoma.channel_files.formats.table import read_lines
from mnnoma.channel_files.formats.variable import Variables
from mnnoma.errors import InputError

_TO_A_LIST = "a CSV with the columns trial, user, delay_ns, gain_db and phase_rad"
_WAYS_TO_CSV = {
    (".p2m",): "from Wireless InSite's cir files, copy each path's receiver, time of arrival, "
    "received power and phase into a CSV headed user,delay_s,power_dbm,phase_deg",
    (".json", ".jsonl"): f"write one row per path to {_TO_A_LIST}, for example with "
    "pandas.json_normalize and to_csv",
    (".xlsx", ".xlsm", ".xls", ".ods"): 'choose "Save As" and CSV in the spreadsheet',
    (".pkl", ".pickle", ".pt", ".pth"): "nothing is ever unpickled, so load it yourself and use "
    "numpy.savez, or write a CSV",
}


def _open_text(path: Path, stack: ExitStack) -> PathTable | Variables:
    lines = read_lines(path)
    return find_path_table(lines) or {"": read_matrix(lines)}


_OPENERS = binary.OPENERS | dict.fromkeys([".csv", ".tsv", ".txt"], _open_text)


@contextmanager
def open_file(path: Path) -> Iterator[PathTable | Variables]:
    """The columns of a list of paths, or else the file's arrays. Values are read on demand."""
    check_exists(path)
    suffix = path.suffix.lower()
    if (opener := binary.open_zarr if path.is_dir() else _OPENERS.get(suffix)) is None:
        ways = [way for suffixes, way in _WAYS_TO_CSV.items() if suffix in suffixes]
        raise InputError(
            f"unknown kind of file {path.suffix!r}; {ways[0] if ways else f'save {_TO_A_LIST}'}. "
            f"The formats that are read are {', '.join(_OPENERS)} and Zarr folders"
        )
    try:
        with ExitStack() as stack:
            yield opener(path, stack)
    except InputError:
        raise
    except Exception as error:  # each library and codec has its own exceptions for a bad file
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(
            f"cannot be read as {'Zarr' if path.is_dir() else path.suffix} ({cause}); check that "
            "it is complete and in that format"
        ) from error


def check_exists(path: Path) -> None:
    if not (os.path.isfile(path) or os.path.isdir(path)):
        raise InputError("no such file of channels; check `path`")
