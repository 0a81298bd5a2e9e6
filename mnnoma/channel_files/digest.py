"""A fingerprint of a file's content, so that finished work is never taken for another file's."""

import hashlib
import time
from functools import lru_cache
from pathlib import Path

from mnnoma.channel_files.findings import about
from mnnoma.channel_files.formats import check_exists
from mnnoma.channel_files.formats.binary import files_in
from mnnoma.errors import InputError

_CLOCK_TICK_NS = 2 * 10**9  # of the coarsest file systems


def content_digest(path: Path) -> str:
    """SHA-256 of a file, or of a folder's files and their names. Its own name is no part of it."""
    with about(path):
        check_exists(path)
    try:
        stats = {file: file.stat() for file in files_in(path)}
        stamps = tuple((file, s.st_ino, s.st_size, s.st_ctime_ns) for file, s in stats.items())
        # Every point of a sweep asks, so the answer is kept; but not for a file so new that it
        # could change again without a new time stamp.
        settled = all(time.time_ns() - s.st_ctime_ns > _CLOCK_TICK_NS for s in stats.values())
        return (_digest if settled else _digest.__wrapped__)(path, stamps)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error}); check `path`") from None


@lru_cache(maxsize=64)
def _digest(path: Path, stamps: tuple[tuple[Path, int, int, int], ...]) -> str:
    digest = hashlib.sha256()
    for file, *_ in stamps:
        with file.open("rb") as stream:
            content = hashlib.file_digest(stream, "sha256").digest()
        digest.update(bytes(file.relative_to(path)) + b"\0" + content)
    return digest.hexdigest()
