"""Locks on file systems where flock is refused, or holds within one node only."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

from mnnoma.sweep.execution import locks

HOLDER = """
import fcntl, pathlib, socket, sys, time
if sys.argv[2] == "another-node":
    socket.gethostname = lambda: "another-node"
    fcntl.flock = lambda *_: None  # it succeeds there, and this node does not see it
from mnnoma.sweep.execution import locks
locks.LEASE_SECONDS = 1.5
lock = locks.try_lock(pathlib.Path(sys.argv[1]))
print(lock is not None, flush=True)
time.sleep(600)
"""


@pytest.fixture
def file(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.5)
    caplog.set_level("INFO")
    return tmp_path / "solve-1-of-1.lock"


@contextmanager
def held_and_then_killed(file, node):
    command = [sys.executable, "-c", HOLDER, file, node]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline() == b"True\n"
            yield holder
        finally:
            holder.kill()


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("flock", [fcntl.flock, failing(errno.ENOSYS)], ids=["local", "refused"])
def test_a_lock_from_another_node_holds_until_that_job_dies(file, flock, monkeypatch, caplog):
    monkeypatch.setattr(fcntl, "flock", flock)
    lease = file.with_suffix(".lease")
    with held_and_then_killed(file, "another-node"):
        assert locks.try_lock(file) is None
    assert "another-node" in lease.read_text()
    with locks.wait_for_lock(file):
        assert "another-node" not in lease.read_text()
    assert "you may cancel it" not in caplog.text
    assert not lease.exists()


def test_on_one_node_nobody_waits_for_a_lease(file, caplog):
    with held_and_then_killed(file, "this-node") as holder:
        holder.send_signal(signal.SIGSTOP)
        assert locks.try_lock(file) is None
    locks.try_lock(file).release()
    assert not caplog.messages


def test_a_job_waits_for_the_holder_and_says_so(file, caplog):
    first = locks.try_lock(file)
    released = threading.Event()
    threading.Timer(0.5, lambda: (released.set(), first.release())).start()
    with locks.wait_for_lock(file):
        assert released.is_set()
    assert "Waiting for a job of an earlier run" in caplog.text


def test_a_full_disk_can_still_be_locked(file, monkeypatch):
    monkeypatch.setattr(locks.SoftFileLease, "acquire", failing(errno.ENOSPC))
    lock = locks.try_lock(file)
    assert locks.try_lock(file) is None
    lock.release()


def test_a_dropped_lock_is_released(file, caplog):
    assert locks.try_lock(file)
    assert locks.try_lock(file)
    assert not caplog.messages
