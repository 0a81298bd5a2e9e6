"""Faults in real processes. After each, the cube has the bits of an undisturbed run's."""

import os
import re
import runpy
import shutil
import signal
import sys
from types import SimpleNamespace

import psutil
import pytest
from dask.system import CPU_COUNT

import mnnoma
from tests.pipeline.harness import GATED, RESULTS, job_of, make_project, snakemake, wait_until
from tests.sweep.in_process import assert_same_bits, cube, sweep

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's process limits")


def reused(output):
    return int(re.search(rf"Reused (\d+) of {RESULTS} results", output)[1])


def start_held(start, project, cores=1, after=24):
    """A run whose workers are stopped in the middle of a batch, with earlier work stored."""
    (project / "hold").touch()
    run = start(project, *snakemake(cores=cores), env={"GATE_AFTER": str(after)})
    worker = run.held_worker()
    run.wait_for(lambda: list(project.glob("results/.work/blocks/*/*")))
    return run, worker


def finish(start, project, undisturbed):
    """Run the same command again: it reuses some work, and ends with the right cube."""
    (project / "hold").unlink(missing_ok=True)
    output = start(project, *snakemake()).succeeds()
    assert 0 < reused(output) < RESULTS
    assert_same_bits(cube(project), undisturbed)
    return output


@pytest.mark.skipif(CPU_COUNT < 2, reason="needs two cores")
def test_one_of_two_workers_is_killed_mid_batch(start, project, undisturbed):
    run, worker = start_held(start, project, cores=2)
    assert worker.environ()["OMP_NUM_THREADS"] == worker.environ()["NUMBA_NUM_THREADS"] == "1"
    sockets = [socket for process in run.family() for socket in process.net_connections()]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    worker.kill()
    (project / "hold").unlink()
    output = run.succeeds()
    assert "on 2 worker" in next(project.glob("results/logs/solve-*")).read_text()
    assert re.search(rf"{RESULTS}/{RESULTS} \[\d\d:\d\d<00:00", output)  # the bar's time left
    assert_same_bits(cube(project), undisturbed)


def test_a_second_run_is_refused_and_a_killed_one_needs_no_unlock(start, project, undisturbed):
    run, _ = start_held(start, project)
    (elsewhere := project / "elsewhere").mkdir()
    flags = ["--configfile", project / "config.yaml", "--config", "output=../results"]
    assert "another run is using" in start(elsewhere, *snakemake(*flags)).fails()
    os.killpg(run.pid, signal.SIGKILL)
    run.fails()
    finish(start, project, undisturbed)


def test_ctrl_c_or_a_killed_snakemake_leaves_no_process(start, project, undisturbed):
    run, _ = start_held(start, project)
    os.killpg(run.pid, signal.SIGINT)
    assert "Traceback" not in run.fails()
    wait_until(lambda: not run.family(), seconds=10)

    next(project.glob("held-*")).unlink()
    run, _ = start_held(start, project)
    os.kill(run.pid, signal.SIGKILL)
    wait_until(lambda: not run.family(), seconds=10)
    finish(start, project, undisturbed)


def test_a_truncated_batch_is_recomputed(start, project, undisturbed):
    sweep(project, **GATED)
    batch = next(project.glob("results/.work/blocks/*/000010.records"))
    os.truncate(batch, batch.stat().st_size // 2)
    make_project(project)
    output = finish(start, project, undisturbed)
    assert "000010.records is damaged" in output
    assert reused(output) == RESULTS - 10 * 4


@linux_only
def test_a_failing_write_keeps_the_old_cube_and_batches(start, project, undisturbed):
    sweep(project, **GATED | {"schemes": "two_stage"})
    old = cube(project)
    make_project(project)
    run, worker = start_held(start, project, after=0)
    # From here the job's files stop growing, as on a full disk: its next write ends halfway.
    size = min(batch.stat().st_size for batch in project.glob("results/.work/blocks/*/*"))
    job_of(worker).rlimit(psutil.RLIMIT_FSIZE, (size, size))
    (project / "hold").unlink()
    log = run.fails()
    assert "Traceback" not in log
    assert re.search(r"File too large: .*\.records.*Finished work is kept", log)
    assert_same_bits(cube(project), old)
    assert reused(finish(start, project, undisturbed)) == RESULTS // 2


def test_a_trial_that_raises_lets_the_others_finish_and_names_its_replay(
    start, project, undisturbed, monkeypatch
):
    sweep(project, **GATED | {"trials": 4, "schemes": "oma"})
    old = cube(project)
    scenario = mnnoma.replay(project / "results" / "snr.zarr", trial=3, snr_db=10)
    (trap := project / f"raise-{scenario.taps[0, 0].real:.9f}-10").touch()
    make_project(project)
    output = start(project, *snakemake()).fails()
    assert "Trial 3 of gate:scheme: ZeroDivisionError: this trial is bad" in output
    assert "Traceback" not in output
    assert "Traceback" in (project / "results" / "logs" / "cube.log").read_text()
    assert_same_bits(cube(project), old)

    monkeypatch.chdir(project)
    gate = SimpleNamespace(**runpy.run_path("gate.py"))
    with pytest.raises(ZeroDivisionError, match="this trial is bad"):
        eval(re.search(r"mnnoma.allocate\(mnnoma.replay.*", output)[0], None, {"gate": gate})

    trap.unlink()
    assert reused(finish(start, project, undisturbed)) == RESULTS - 1
    assert not (project / "results" / "failed-trials").exists()


def test_a_changed_setting_shows_its_own_numbers_without_snakemakes_memory(
    start, project, undisturbed
):
    sweep(project, **GATED | {"seed": 1})
    other = cube(project)
    sweep(project, **GATED)
    make_project(project)
    start(project, *snakemake("--config", "seed=1", target="results/snr.zarr")).succeeds()
    assert_same_bits(cube(project), other)
    shutil.rmtree(project / ".snakemake")
    assert reused(start(project, *snakemake()).succeeds()) == RESULTS
    assert_same_bits(cube(project), undisturbed)
    assert "Nothing to be done" in start(project, *snakemake()).succeeds()
