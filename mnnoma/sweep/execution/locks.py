"""Locks that hold across the nodes of a cluster, and end when their holder dies.

A lock has two parts. `flock` answers at once and outlasts a suspended holder, but some file systems
refuse it, and on others (GPFS, Lustre with `localflock`) it holds within one node only. So the
holder also takes a lease: a file that it keeps touching, and that others may take over once it has
been still for LEASE_SECONDS. The lease of a dead process on the same node is taken over at once.
"""

import errno
import fcntl
import logging
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import sleep

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

# Long enough for a stalled file system to let a touch through. Every job must use the same value.
LEASE_SECONDS = 30.0
# Long enough for filelock to remove the lease of a dead process and try again.
TAKEOVER_SECONDS = 0.5

log = logging.getLogger(__name__)


class Lock:
    """The lock on one file. It is held until it is released or garbage-collected."""

    def __init__(self, file: Path) -> None:
        self._flock = FileLock(file, thread_local=False) if _has_flock(file.parent) else None
        self._lease = SoftFileLease(
            file.with_suffix(".lease"), lease_duration=LEASE_SECONDS, thread_local=False
        )
        # In filelock 3.30, the thread that touches a lease would keep a dropped one alive.
        weakref.finalize(self, self._lease.release)

    def acquire(self, quiet: bool = False) -> bool:
        """Take the lock, unless a live process holds it."""
        if self._flock and not _acquired(self._flock, 0):
            return False
        try:
            if self._lease_acquired(quiet):
                return True
        except OSError as error:
            if self._flock and error.errno in (errno.ENOSPC, errno.EDQUOT):
                return True  # flock alone must do, or `mnnoma clean` could not free a full disk
            self.release()
            raise
        self.release()
        return False

    def release(self) -> None:
        self._lease.release()
        if self._flock:
            self._flock.release()

    def _lease_acquired(self, quiet: bool) -> bool:
        if _acquired(self._lease, TAKEOVER_SECONDS):
            return True
        seconds = 1.5 * LEASE_SECONDS
        if not quiet:
            lease = self._lease.lock_file
            log.info(f"Waiting up to {seconds:.0f} s to see whether {lease} is still in use.")
        return _acquired(self._lease, seconds)


def try_lock(file: Path) -> Lock | None:
    """The lock on `file`, or None if a live process holds it."""
    lock = Lock(file)
    return lock if lock.acquire() else None


@contextmanager
def wait_for_lock(file: Path) -> Iterator[None]:
    """Hold the lock on `file`, after waiting for as long as another process does."""
    lock = Lock(file)
    if not lock.acquire():
        log.warning(f"Waiting for a job of an earlier run that holds {file}; you may cancel it.")
        while not lock.acquire(quiet=True):
            sleep(TAKEOVER_SECONDS)
    try:
        yield
    finally:
        lock.release()


def _acquired(lock: BaseFileLock, seconds: float) -> bool:
    try:
        lock.acquire(timeout=seconds, poll_interval=TAKEOVER_SECONDS / 2)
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
