"""Locks that end with their holder, also on a file system without flock."""

import fcntl
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

LEASE_SECONDS = 30.0

log = logging.getLogger(__name__)


def try_lock(file: Path) -> BaseFileLock | None:
    """The lock on `file`, held until it is released or dropped; None if a live process has it."""
    lock = _lock(file)
    if _acquired(lock, 0):
        return lock
    if isinstance(lock, SoftFileLease):
        patience = 1.5 * LEASE_SECONDS
        log.info(f"Waiting up to {patience:.0f} s to see whether {lock.lock_file} is still in use.")
        if _acquired(lock, patience):
            return lock
    return None


@contextmanager
def wait_for_lock(file: Path) -> Iterator[None]:
    if (lock := try_lock(file)) is None:
        log.warning(f"Waiting for a job of an earlier run that holds {file}; you may cancel it.")
        lock = _lock(file)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _lock(file: Path) -> BaseFileLock:
    if _has_flock(file.parent):
        return FileLock(file, thread_local=False)
    # A plain marker file would outlast a holder that died on another node. A lease lapses.
    lease = file.with_suffix(".lease")
    return SoftFileLease(lease, lease_duration=LEASE_SECONDS, thread_local=False)


def _acquired(lock: BaseFileLock, seconds: float) -> bool:
    try:
        lock.acquire(timeout=seconds)
    except Timeout:
        return False
    return True


def _has_flock(folder: Path) -> bool:
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
