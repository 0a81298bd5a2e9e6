"""Finished work: one file for each draw and batch of trials, holding records keyed by hash.

A file gathers every point and scheme ever solved on its trials, so a larger sweep adds records
rather than files, and a setting that comes back finds its results.

A task appends its records as one frame: a mark, and then compressed data with a checksum. So each
result is written once. A kill, a full disk or a second writer can spoil a frame, but can neither
change a result nor hide the later frames. Formats 1 and 2 kept a batch in an `.npz` file, which is
still read, before the newer file beside it.
"""

import ast
import errno
import os
import zlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from mnnoma.errors import InputError
from mnnoma.sweep.store.records import Records, from_format_1
from mnnoma.sweep.store.variables import FORMAT_VERSION

# The paper's experiment makes 600 tasks: enough for 64 workers, and few enough to keep them fed.
# It is part of the format, since a file is named by its first trial.
BATCH_TRIALS = 10
SUFFIX, OLD_SUFFIX = ".records", ".npz"

_MARK = b"\x89mnnoma records\n"  # 128 bits, which compressed data does not hold by chance
_GZIP = 31  # zlib's code for the container with a CRC-32
_READ_BYTES = 1 << 22


class Batches:
    """The batches under `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damaged: set[Path] = set()

    def path(self, draw: str, trial: int) -> Path:
        return self.folder / draw / f"{trial - trial % BATCH_TRIALS:06d}{SUFFIX}"

    def files(self, draw: str, trial: int) -> tuple[Path, Path]:
        """Where a batch's records may be, the older file first."""
        path = self.path(draw, trial)
        return path.with_suffix(OLD_SUFFIX), path

    def begun(self, draw: str) -> list[int]:
        """The first trial of each batch that has a file."""
        try:
            stems = {name.partition(".")[0] for name in os.listdir(self.folder / draw)}
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(int(stem) for stem in stems if stem.isdecimal())

    def add(self, draw: str, records: Records) -> None:
        """Add records of one batch."""
        append(self.path(draw, int(records["trial"][0])), [records])

    def read(self, path: Path) -> Iterator[Records]:
        """A file's intact records, frame by frame and oldest first. An absent file has none."""
        try:
            for records in _read_old(path) if path.suffix == OLD_SUFFIX else _read_frames(path):
                if records is None:
                    self.damaged.add(path)
                else:
                    yield records
        except OSError as error:
            if error.errno not in (
                errno.ENOENT,
                errno.ESTALE,
            ):  # NFS says the latter of a lost file
                raise


def append(path: Path, frames: Iterable[Records]) -> None:
    """Add frames to a file, and return when they are on the disk."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            for records in frames:
                header = f"{FORMAT_VERSION}\n{records.dtype.descr}\n".encode()
                file.write(_MARK + zlib.compress(header + records.tobytes(), 1, _GZIP))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _read_frames(path: Path) -> Iterator[Records | None]:
    """The records of each frame, or None for a damaged one."""
    for frame in filter(None, _between_marks(path)):
        try:
            version, fields, content = zlib.decompress(frame, _GZIP).split(b"\n", 2)
        except zlib.error:
            yield None
        else:
            _require_known(path, int(version))
            yield np.frombuffer(content, _dtype(fields))


def _between_marks(path: Path) -> Iterator[bytes]:
    rest = b""
    with path.open("rb") as file:
        while more := file.read(_READ_BYTES):
            *whole, rest = (rest + more).split(_MARK)
            yield from whole
    yield rest


@cache
def _dtype(fields: bytes) -> np.dtype[np.void]:
    return np.dtype(ast.literal_eval(fields.decode()))


def _read_old(path: Path) -> Iterator[Records | None]:
    with path.open("rb") as file:
        try:
            archive = np.load(file, allow_pickle=False)
            _require_known(path, int(archive.get("format_version", 1)))
            records = archive["records"]
            # Not by the version alone, which damage to the archive's index could hide.
            is_format_2 = "sum_capacity" in records.dtype.names
            records = records if is_format_2 else from_format_1(records)
        except InputError:
            raise
        except Exception:  # the archive's checksum finds damage, which surfaces as many types
            records = None
    yield records


def _require_known(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade mnnoma to use this output")
