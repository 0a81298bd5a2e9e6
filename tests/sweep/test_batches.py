"""Finished work on a shared file system: kills, second writers, late files, and what it costs."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mnnoma import InputError
from mnnoma.sweep.execution.progress import Tallies, Tally
from mnnoma.sweep.store import batches
from mnnoma.sweep.store import cube as cube_job
from mnnoma.sweep.store.records import blank_records
from tests.sweep.in_process import assert_same_bits, cube, plan_run, sweep


def numbered(number):
    records = blank_records(3, users=2)
    records["iterations"], records["rate"] = number, np.random.default_rng(number).random((3, 2))
    return records


def test_adding_a_task_leaves_the_earlier_bytes_and_one_file(tmp_path):
    store, before = batches.Batches(tmp_path), b""
    for number in range(20):
        store.add("draw", numbered(number))
        (file,) = tmp_path.glob("*/*")
        assert file.read_bytes().startswith(before)
        before = file.read_bytes()


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from(["whole", "cut", "overwritten"]), st.integers(1, 300))))
def test_a_spoilt_frame_costs_no_other_and_changes_no_result(writes):
    """A kill cuts a frame short. On NFS, a second writer may write over the end of one."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "_READ_BYTES", 97)  # so that marks straddle the reads
        store, whole = batches.Batches(Path(folder)), []
        file = store.path("draw", 0)
        for number, (fate, size) in enumerate(writes):
            store.add("draw", numbered(number))
            if fate == "whole":
                whole.append(numbered(number).tobytes())
            else:
                file.write_bytes(file.read_bytes()[:-size] + b"x" * size * (fate == "overwritten"))
        assert [records.tobytes() for records in store.read(file)] == whole


def test_frames_of_a_later_format_are_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(batches, "FORMAT_VERSION", 99)
        batches.append(tmp_path / "0.records", [numbered(0)])
    with pytest.raises(InputError, match="format version 99; upgrade mnnoma"):
        list(batches.Batches(tmp_path).read(tmp_path / "0.records"))


def test_a_late_file_is_waited_for_and_never_called_a_failed_trial(tmp_path, monkeypatch):
    sweep(tmp_path, trials=12, schemes="oma")
    run, expected = plan_run(tmp_path, trials=12, schemes="oma"), cube(tmp_path)
    (file,) = run.batches.folder.glob("*/000010.*")
    hidden = file.rename(tmp_path / "hidden")
    with monkeypatch.context() as patch:
        patch.setattr(cube_job, "LATE_SECONDS", -1)
        with pytest.raises(InputError, match="No trial failed") as error:
            cube_job.write_cubes(run)
    assert str(file) in str(error.value)
    assert not (run.output / "failed-trials").exists()
    monkeypatch.setattr(cube_job, "sleep", lambda _: hidden.rename(file))
    cube_job.write_cubes(run)
    assert_same_bits(cube(tmp_path), expected)


def test_a_solve_job_reads_only_its_own_batches(tmp_path, monkeypatch):
    sweep(tmp_path, trials=31, schemes="oma", sweeps={"snr": {}})
    run, opened = plan_run(tmp_path, trials=31, schemes="oma", sweeps={"snr": {}}), set()
    read = run.batches.read
    monkeypatch.setattr(run.batches, "read", lambda file: opened.add(file.stem) or read(file))
    assert run.finished.survey(2, 2).results == 11
    assert opened == {"000010", "000030"}


def test_progress_reads_no_ended_job_again_and_slows_down_with_many(tmp_path):
    jobs, tallies = [Tally(tmp_path) for _ in range(50)], Tallies(tmp_path)
    assert tallies.read() == 5
    for job in jobs:
        job.add(2)
        job.close()
    tallies.read()
    for file in tmp_path.iterdir():
        file.write_text("1000 running")
    assert tallies.read() == 1
    assert sum(tallies.counts.values()) == 100
