"""Slurm's faults, with mock commands: none hangs a run, or leaves a job behind."""

import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import pytest

from mnnoma.pipeline.slurm import commands, executor
from tests.pipeline.harness import ROOT, command, make_project, snakemake
from tests.sweep.in_process import assert_same_bits, cube

COMMANDS = ("sbatch", "squeue", "sinfo", "scontrol", "scancel", "sacct", "sacctmgr", "sshare")
QUICK = ["--slurm-init-seconds-before-status-checks", 1]
FAILED = "Batch job submission failed:"
POLICY = (
    f"{FAILED} Job violates accounting/QOS policy "
    "(job submit limit, user's size and/or time limits)"
)
TOO_MANY = f"QOSMaxSubmitJobPerUserLimit; {POLICY}"
WRONG_ACCOUNT = f"{FAILED} Invalid account or account/partition combination specified"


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
    yield folder
    for stall in folder.glob("stall-*"):
        stall.unlink()


def set_fates(mock, *fates):
    (mock / "fates").write_text("\n".join(fates))


def states(mock):
    return [job.read_text() for job in sorted(mock.glob("job-*"))]


def calls(mock, name):
    return [call for call in (mock / "calls").read_text().splitlines() if call.split()[0] == name]


def run_on_slurm(start, project, *flags, jobs=1):
    make_project(project, cluster={"jobs": jobs, "cores_per_job": 1})
    profile = ["--profile", "workflow/profiles/slurm", *QUICK]
    return start(project, *command("run", "config.yaml", "cube", *profile, *flags))


def test_refusals_spend_no_retry_and_lost_jobs_are_submitted_again(
    start, project, mock, undisturbed
):
    set_fates(mock, f"refuse {TOO_MANY}", "PREEMPTED", f"refuse {TOO_MANY}", "PURGED", "run")
    (mock / "purge").touch()
    output = run_on_slurm(start, project, "--retries", 2, "--latency-wait", 1).succeeds()
    assert output.count(f"Slurm refuses a job for now (sbatch: error: {TOO_MANY})") == 1
    assert "Slurm job 1 ended as PREEMPTED" in output
    assert "Slurm job 2 left Slurm's list unfinished" in output
    assert "job 3" not in output  # it was purged too, but had finished
    assert_same_bits(cube(project), undisturbed)


def test_a_moved_config_a_forbidden_sacctmgr_and_a_late_stamp_do_no_harm(
    start, project, mock, undisturbed
):
    set_fates(mock, "late")
    (mock / "purge").touch()
    (mock / "stall-sbatch").touch()
    output = 'r "$HOME" `id`'  # a shell must take it for text
    make_project(project, cluster={"jobs": 1, "cores_per_job": 1}, output=output)
    flags = ["--profile", ROOT / "workflow/profiles/slurm", *QUICK, "--retries", 0]
    flags += ["--configfile", "config.yaml", "--default-resources", "slurm_account=radio"]
    run = start(project, *snakemake(*flags, cores=None))
    run.wait_for((mock / "stalled-sbatch").exists)
    (project / "config.yaml").rename(project / "moved.yaml")
    (mock / "stall-sbatch").unlink()
    run.succeeds()
    (sbatch,) = calls(mock, "sbatch")
    assert " -A radio " in sbatch
    (project / output).rename(project / "results")
    assert_same_bits(cube(project), undisturbed)


def test_a_wrong_account_stops_the_run_at_once(start, project, mock):
    set_fates(mock, "PENDING", f"refuse {WRONG_ACCOUNT}")
    output = run_on_slurm(start, project, jobs=3).fails()
    assert f"Error: cannot submit a job to Slurm (sbatch: error: {WRONG_ACCOUNT})" in output
    assert "Traceback" not in output
    assert len(calls(mock, "sbatch")) == 2
    assert states(mock) == ["CANCELLED"]


@pytest.mark.parametrize(
    ("refusal", "alone", "among_others"),
    [
        (TOO_MANY, True, True),
        (f"AssocGrpSubmitJobsLimit; {POLICY}", True, True),
        (POLICY, True, True),
        (f"{FAILED} Socket timed out on send/recv operation", True, True),
        (f"{FAILED} Unable to contact slurm controller (connect failure)", True, True),
        (f"{FAILED} Resource temporarily unavailable", True, True),
        (f"QOSMaxWallDurationPerJobLimit; {POLICY}", False, True),
        (f"You have too many jobs; {FAILED} Unspecified error", False, True),
        (f"{FAILED} Requested node configuration is not available", False, True),
        (f"{FAILED} Invalid partition name specified", False, False),
        (WRONG_ACCOUNT, False, False),
    ],
)
def test_which_refusals_are_waited_out(refusal, alone, among_others):
    assert commands.is_temporary(refusal, others_queued=False) == alone
    assert commands.is_temporary(refusal, others_queued=True) == among_others


def test_ctrl_c_during_slow_commands_leaves_no_job_on_any_cluster(start, project, mock):
    set_fates(mock, "PENDING", "stall", "PENDING@far", "PENDING")
    (mock / "stall-squeue").touch()
    run = run_on_slurm(start, project, jobs=3)
    run.wait_for(lambda: len(list(mock.glob("stalled-*"))) == 2)
    os.killpg(run.pid, signal.SIGINT)
    run.wait_for(lambda: "Cancelling" in run.output)
    os.killpg(run.pid, signal.SIGINT)
    (mock / "stall-sbatch").unlink()
    output = run.fails()
    assert states(mock) == ["CANCELLED", "CANCELLED"]
    assert "Interrupted." in output
    assert "Traceback" not in output


def test_a_failing_scancel_leaves_the_command_to_the_user(mock, monkeypatch, caplog):
    monkeypatch.setattr(executor, "CANCEL_ATTEMPTS", 1)
    (mock / "scancel").write_text("#!/bin/sh\necho no controller >&2; exit 1")
    executor._cancel_all("run", "far")
    assert caplog.messages == [
        "Jobs may be left (no controller). Cancel them with: scancel --name=run --clusters=far"
    ]


def test_a_job_is_not_forgotten_while_squeue_fails(start, project, mock):
    set_fates(mock, "TIMEOUT")
    (mock / "outage").write_text("3")
    output = run_on_slurm(start, project, "--retries", 0, "--latency-wait", 0).fails()
    assert (mock / "outage").read_text() == "0"
    assert "Slurm job 1 ended as TIMEOUT" in output
    assert "Traceback" not in output


def test_a_job_starts_once_its_node_sees_the_inputs(tmp_path):
    late = tmp_path / "the plan"
    script = commands.after_files([tmp_path, late], 60, f"cat {shlex.quote(str(late))}")
    with subprocess.Popen(["sh", "-c", script], stdout=subprocess.PIPE) as job:
        time.sleep(0.3)
        late.write_text("seen")
        assert job.stdout.read() == b"seen"


def test_a_long_outage_and_a_long_wait_are_told(mock, monkeypatch, caplog):
    monkeypatch.setattr(executor, "QUIET_SECONDS", -1)
    watcher = object.__new__(executor.WatchfulExecutor)
    watcher.run_uuid, watcher._stopping, watcher._next_reminder = "run", Event(), {}
    watcher.get_status_command = lambda: "squeue"
    caplog.set_level("INFO")
    (mock / "outage").write_text("2")
    (mock / "job-1").write_text("PENDING")
    job = SimpleNamespace(external_jobid="1", aux={}, job=SimpleNamespace(output=[mock / "stamp"]))
    assert not any(watcher._has_ended(job, watcher._states("")) for _ in range(4))
    outage, wait = caplog.messages
    assert "squeue keeps failing (slurm_load_jobs error: Socket timed out" in outage
    assert "Slurm job 1 is pending" in wait
