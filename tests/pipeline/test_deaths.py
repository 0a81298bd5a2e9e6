"""A scheme that kills its worker is named, with its trial, and costs no other result."""

import re

import pytest

import mnnoma
from mnnoma.sweep.execution import dispatch, guard
from mnnoma.sweep.execution.solve import load_tasks
from mnnoma.sweep.execution.tasks import unfinished_pieces
from mnnoma.sweep.execution.worker import solve_task
from mnnoma.sweep.store.channel_store import write_channels
from tests.pipeline.harness import RESULTS, command, make_project
from tests.sweep.in_process import plan_run, sweep

FATAL = """
import ctypes, os, time
import mnnoma

def scheme(scenario):
    snr = scenario.settings.snr_db
    if snr == 1:
        os._exit(9)
    if snr == 2:
        ctypes.string_at(0)
    if snr == 3:
        hoard = b"1" * 300_000_000
        time.sleep(60)
    print("a scheme may print")
    return mnnoma.allocate(scenario, "oma").power
"""


def test_the_culprit_is_named_and_all_else_is_kept(start, project):
    sweep(project, trials=14, schemes="oma", output=str(project / "other"))
    scenario = mnnoma.replay(project / "other" / "snr.zarr", trial=13, snr_db=10)
    (project / f"exit-{scenario.taps[0, 0].real:.9f}-10").touch()
    config = make_project(project) / "config.yaml"
    output = start(project, *command("run", config, "--cores", 2)).fails()
    assert re.findall(r"Trial \d+ of .*", output) == [
        "Trial 13 of gate:scheme: it ended the worker process with exit code 9"
    ]
    assert "trial=13, snr_db=10" in output
    assert "Traceback" not in output
    assert "Error in rule" not in output
    assert not (project / "results" / "snr.zarr").exists()
    again = plan_run(project, trials=24, schemes=["two_stage", "gate:scheme"])
    assert f"Reused {RESULTS - 1} of {RESULTS}" in again.begin(dry=True)


@pytest.fixture(scope="module")
def tasks(tmp_path_factory):
    """Makes the task of two trials at some SNRs. The tests share one guard."""
    folder = tmp_path_factory.mktemp("fatal")
    (folder / "fatal.py").write_text(FATAL)

    def task(snr_db, trials=2, seed=1):
        sweeps = {"snr": {"snr_db": snr_db}}
        run = plan_run(
            folder, trials=trials, seed=seed, schemes=["fatal:scheme", "oma"], sweeps=sweeps
        )
        run.begin()
        write_channels(run.plan, run.channels)
        (only,) = load_tasks(run, unfinished_pieces(run))
        return only

    yield task
    guard.dismiss_guards()


def test_a_guard_changes_no_bit(tasks):
    task = tasks([0, 10])
    (plain, _), (guarded, failures) = solve_task(task), guard.solve_guarded(task)
    plain["seconds"] = guarded["seconds"] = 0
    assert (len(plain), failures) == (12, [])
    assert guarded.tobytes() == plain.tobytes()


def test_each_way_to_die_is_told_apart(tasks):
    records, failures = guard.solve_guarded(tasks([1, 2, 3, 4], trials=1), 350_000_000)
    assert [(failure.method, failure.error) for failure in failures] == [
        ("fatal:scheme", "it ended the worker process with exit code 9"),
        ("fatal:scheme", "it crashed the worker process (Segmentation fault)"),
        ("fatal:scheme", "it needs more than 350 MB; raise cluster.worker_memory_mb"),
    ]
    assert len(records) == 4 * 3 - 3


def test_a_scheme_that_always_dies_is_given_up_alone(tasks, monkeypatch):
    monkeypatch.setattr(guard, "DEATHS_IN_A_ROW", 3)
    records, failures = guard.solve_guarded(tasks([1], trials=8, seed=2))
    assert [failure.trial for failure in failures] == [0, 1, 2]
    assert len(records) == 8 * 2


LOST_TWICE = """
import os, pathlib, types, warnings
from mnnoma.sweep.execution import cluster, dispatch

class DiesWhenFetched:
    def __reduce__(self):
        os._exit(9)

def solver(task):
    if task.piece != "fatal":
        return len(task.channels)
    with open("attempts", "a") as attempts:
        attempts.write(".")
    attempt = os.path.getsize("attempts")
    return DiesWhenFetched() if attempt == 1 else os._exit(9) if attempt == 2 else "done"

def solved(client, *tasks):
    tasks = (types.SimpleNamespace(piece=piece, channels=bytes(size)) for piece, size in tasks)
    return dict(dispatch.outcomes(client, tasks, solver, own_workers=True))

if __name__ == "__main__":
    warnings.filterwarnings("error", "Sending large graph")
    dispatch.guarded = solver
    with cluster.own_workers(1, 4000) as client:
        print(solved(client, ("fatal", 0)))
        print(sum(solved(client, *enumerate([300_000] * 60 + [11_000_000])).values()))
"""


def test_a_result_lost_twice_is_sent_again_and_large_tasks_give_no_warning(start, tmp_path):
    (tmp_path / "lost.py").write_text(LOST_TWICE)
    assert "{'fatal': 'done'}\n29000000\n" in start(tmp_path, "lost.py").succeeds()
    assert (tmp_path / "attempts").read_text() == "..."


class Cluster:
    """Stands in for a client."""

    def __init__(self, workers):
        self.workers = workers

    def nthreads(self):
        return dict.fromkeys(range(self.workers), 1)


def test_waiting_without_workers_or_results_is_never_silent(tasks, monkeypatch, caplog):
    for limit in ("COUNT_SECONDS", "NO_WORKER_SECONDS", "SILENT_SECONDS"):
        monkeypatch.setattr(dispatch, limit, -1)
    task = tasks([0])
    with pytest.raises(mnnoma.SolverError, match="every worker has died"):
        dispatch._Watch(Cluster(0), own_workers=True).waiting_for(task)
    users = dispatch._Watch(Cluster(0), own_workers=False)
    users.waiting_for(task)
    users.waiting_for(task)
    dispatch._Watch(Cluster(1), own_workers=True).waiting_for(task)
    no_worker, stuck = caplog.messages
    assert "no worker left" in no_worker
    assert "trials 0 to 1 of fatal:scheme, oma" in stuck
