"""Machines with a low limit on open files."""

import sys

import pytest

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
