"""Slurm's faults, with mock commands: none makes a run wait for ever."""

import os
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from mnnoma.pipeline import slurm
from tests.pipeline.harness import command, make_project
from tests.sweep.in_process import assert_same_bits, cube

COMMANDS = ("sbatch", "srun", "squeue", "sinfo", "scontrol", "scancel", "sacct", "sacctmgr")
PROFILE = ["--profile", "workflow/profiles/slurm", "--slurm-init-seconds-before-status-checks", 1]


@pytest.fixture
def mock(tmp_path, monkeypatch):
    """The folder of a mock Slurm, whose commands are first on the PATH."""
    (folder := tmp_path / "slurm").mkdir()
    script = Path(__file__).with_name("mock_slurm.py")
    for name in COMMANDS:
        call = shlex.join([sys.executable, "-IS", str(script), str(folder), name])
        (folder / name).write_text(f'#!/bin/sh\nexec {call} "$@"\n')
        (folder / name).chmod(0o755)
    (folder / "outage").write_text("0")
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return folder


def run_on_slurm(start, project, *flags):
    make_project(project, cluster={"jobs": 1, "cores_per_job": 1})
    return start(project, *command("run", "config.yaml", "cube", *PROFILE, *flags))


def test_preempted_and_purged_jobs_are_submitted_again(start, project, mock, undisturbed):
    (mock / "fates").write_text("PREEMPTED PURGED run")
    (mock / "purge").touch()
    output = run_on_slurm(start, project).succeeds()
    assert "Slurm job 1 ended as PREEMPTED" in output
    assert "Slurm job 2 left Slurm's list unfinished" in output
    assert "job 3" not in output  # it was purged too, but had finished
    assert_same_bits(cube(project), undisturbed)


def test_a_job_is_not_forgotten_while_squeue_fails(start, project, mock):
    (mock / "fates").write_text("TIMEOUT")
    (mock / "outage").write_text("5")
    output = run_on_slurm(start, project, "--retries", 0).fails()
    assert (mock / "outage").read_text() == "0"
    assert "Slurm job 1 ended as TIMEOUT" in output
    assert "Traceback" not in output


@pytest.fixture
def executor(mock, monkeypatch):
    """One that has submitted nothing, and whose patience is at an end."""
    monkeypatch.setattr(slurm, "QUIET_SECONDS", -1)
    executor = object.__new__(slurm.WatchfulExecutor)
    executor.run_uuid, executor._submitted_job_clusters = "run", set()
    executor.get_status_command = lambda: "squeue"
    return executor


def test_a_long_outage_and_a_long_wait_are_told(executor, mock, caplog):
    caplog.set_level("INFO")
    (mock / "outage").write_text("1")
    (mock / "job-1").write_text("PENDING")
    job = SimpleNamespace(external_jobid="1", aux={}, job=SimpleNamespace(output=[mock / "stamp"]))
    assert not any(executor._has_ended(job, executor._states()) for _ in range(3))
    outage, wait = caplog.messages
    assert "squeue keeps failing (slurm_load_jobs error: Socket timed out" in outage
    assert "Slurm job 1 is pending" in wait
