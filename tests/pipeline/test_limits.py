"""Machines with a low limit on open files, and file systems without flock."""

import errno
import fcntl
import os
import subprocess
import sys

import pytest

from mnnoma.sweep.execution import locks
from mnnoma.sweep.execution.template import allow_open_files
from tests.pipeline.harness import command
from tests.sweep.in_process import assert_same_bits, cube


def limited(soft, hard=None):
    """Arguments for Python, which then starts a run under these limits on open files."""
    hard = hard or "resource.getrlimit(resource.RLIMIT_NOFILE)[1]"
    lower = f"resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}))"
    script = f"import os, resource, sys; {lower}; os.execv(sys.argv[1], sys.argv[1:])"
    return ["-c", script, sys.executable, *command("run", "config.yaml", "cube", "--cores", 2)]


def test_a_low_soft_limit_is_raised(start, project, undisturbed):
    output = start(project, *limited(36)).succeeds()
    assert "Traceback" not in output
    assert "open files" not in output
    assert_same_bits(cube(project), undisturbed)


def test_a_low_hard_limit_is_named(start, project):
    output = start(project, *limited(36, 36)).fails()
    assert "Error: cannot start a worker: the limit on open files" in output
    assert "Traceback" not in output


@pytest.mark.parametrize(("hard", "workers"), [(1024, 81), (4096, 128)])
def test_a_large_node_gets_as_many_workers_as_its_limit_allows(monkeypatch, hard, workers):
    limits = [(1024, hard)]
    monkeypatch.setattr("resource.getrlimit", lambda _: limits[-1])
    monkeypatch.setattr("resource.setrlimit", lambda _, new: limits.append(new))
    assert allow_open_files(128) == workers
    assert 10 * workers < limits[-1][0] <= hard


@pytest.fixture
def without_flock(monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.5)


HOLDER = """
import os, pathlib, socket, sys, time
socket.gethostname = lambda: "another-node"
from mnnoma.sweep.execution import locks
locks.LEASE_SECONDS, locks._has_flock = 1.5, lambda folder: False
lock = locks.try_lock(pathlib.Path(sys.argv[1]))
print(lock.lock_file, flush=True)
time.sleep(600)
"""


def test_a_lock_from_another_node_holds_until_that_job_dies(tmp_path, without_flock, caplog):
    file = tmp_path / "solve-1-of-1.lock"
    with subprocess.Popen([sys.executable, "-c", HOLDER, file], stdout=subprocess.PIPE) as holder:
        try:
            marker = tmp_path / holder.stdout.readline().decode().strip()
            assert locks.try_lock(file) is None
        finally:
            holder.kill()
    assert "another-node" in marker.read_text()
    with locks.wait_for_lock(file):
        assert "another-node" not in marker.read_text()
    assert "you may cancel it" not in caplog.text
    assert not marker.exists()
