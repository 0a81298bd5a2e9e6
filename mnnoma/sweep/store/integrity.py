"""Whether a cube on disk is whole. Zarr itself reads a missing chunk as NaN or 0, without a word.

From format 3 on, the subgroup `checksums` holds a CRC-32 of the files of each part of the cube.
"""

import json
import zlib
from collections.abc import Iterator
from math import ceil, prod
from os import PathLike
from pathlib import Path
from typing import Any

from mnnoma.errors import InputError

CHECKSUMS = "checksums"
REPLAY = "replay"


def check_cube(path: str | PathLike[str]) -> None:
    """Refuse a cube whose values are damaged. What is no cube at all is left to its reader."""
    if parts := damaged_parts(Path(path), with_replay=False):
        raise InputError(
            f"{path} is damaged: files of {', '.join(parts)} are missing or have changed; "
            "copy it again, or run its config again, which rewrites it from the finished work"
        )


def damaged_parts(cube: Path, with_replay: bool = True) -> list[str]:
    if not (recorded := recorded_checksums(cube)):
        return list(_lost_without_checksums(cube))
    parts = [part for part in recorded if with_replay or part != REPLAY]
    return [part for part in parts if checksum(cube, part) != recorded[part]]


def recorded_checksums(cube: Path) -> dict[str, int]:
    """Empty for formats 1 and 2, and for a copy that xarray has saved."""
    return _metadata(cube)[1].get(CHECKSUMS, {}).get("attributes", {})


def checksum(cube: Path, part: str) -> int:
    """Of the names and contents of an array's chunks, or of all files of the replay group."""
    value = 0
    for name in _files(cube, part if part == REPLAY else f"{part}/c"):
        value = zlib.crc32((cube / name).read_bytes(), zlib.crc32(name.encode(), value))
    return value


def _files(cube: Path, place: str) -> list[str]:
    found = [cube / place, *(cube / place).rglob("[!.]*")]  # file managers leave hidden files
    return sorted(file.relative_to(cube).as_posix() for file in found if file.is_file())


def _metadata(cube: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The cube's attributes, and the metadata of each member."""
    try:
        root = json.loads((cube / "zarr.json").read_bytes())
        return root["attributes"], root["consolidated_metadata"]["metadata"]
    except (OSError, ValueError, KeyError, TypeError):
        return {}, {}


def _lost_without_checksums(cube: Path) -> Iterator[str]:
    """Formats 1 and 2 left out chunks of only NaN or 0, so only some variables show a loss."""
    attributes, members = _metadata(cube)
    if REPLAY not in members:  # a copy, which its user may have filtered
        return
    never_blank = ["fft_size", "rate_floor", "weight", "sum_capacity", "bandwidth_mhz", "scheme"]
    if '"skip"' not in attributes.get("config", ""):
        never_blank += ["rate", "spectral_efficiency"]
    for name in (name for name in never_blank if name in members):
        chunk = members[name]["chunk_grid"]["configuration"]["chunk_shape"]
        count = prod(ceil(n / size) for n, size in zip(members[name]["shape"], chunk, strict=True))
        if len(_files(cube, f"{name}/c")) < count:
            yield name
