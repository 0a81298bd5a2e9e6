"""Finished work is never lost, never done twice and never stale."""

import json
import logging
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mnnoma import InputError
from mnnoma.sweep.execution.tasks import spread, unfinished_pieces
from mnnoma.sweep.planning import expand
from mnnoma.sweep.run import Run
from mnnoma.sweep.status import describe
from mnnoma.sweep.store.records import blank_records
from tests.sweep.in_process import SYSTEM, assert_same_bits, cube, plan_run, sweep, write_config

ROOT = Path(__file__).parents[2]


def test_a_grown_sweep_computes_only_what_is_new_and_equals_a_fresh_one(tmp_path):
    grown, config = tmp_path / "grown", {}
    assert sweep(grown) == 7 * 2 * 2
    assert sweep(grown) == 0
    for change, new in [
        ({"trials": 11}, 4 * 2 * 2),
        ({"sweeps": {"snr": {"snr_db": [5, 0, 10]}}}, 11 * 2),
        ({"schemes": ["iwf_greedy", "two_stage", "oma"]}, 11 * 3),
    ]:
        config |= change
        assert sweep(grown, **config) == new
    sweep(tmp_path / "fresh", **config)
    assert_same_bits(cube(grown), cube(tmp_path / "fresh"))
    assert len(list(grown.glob("results/.work/blocks/*/*"))) == 2
    assert sweep(grown) == 0
    assert cube(grown).sizes["trial"] == 7


def test_a_point_that_two_sweeps_share_is_solved_once(tmp_path):
    sweeps = {"snr": {"snr_db": [0, 10]}, "users": {"users": [2, 3]}}
    assert sweep(tmp_path, sweeps=sweeps) == 7 * 3 * 2
    np.testing.assert_array_equal(
        cube(tmp_path).rate.sel(snr_db=10), cube(tmp_path, "users").rate.sel(users=3)
    )


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"channel": {"model": "ETU"}},
        {"system": SYSTEM | {"sic_residual": 0.1}},
        {"system": SYSTEM | {"base_spacing_khz": 120}},
        {"system": SYSTEM | {"user_shares": [1, 2]}},
    ],
    ids=str,
)
def test_a_changed_setting_shows_new_numbers_and_the_old_come_back_free(tmp_path, change):
    sweep(tmp_path, trials=2)
    before = cube(tmp_path)
    assert sweep(tmp_path, trials=2, **change) == 8
    assert not np.array_equal(cube(tmp_path).rate, before.rate)
    assert not plan_run(tmp_path, trials=2).is_published()
    assert sweep(tmp_path, trials=2) == 0
    assert_same_bits(cube(tmp_path), before)


def test_a_new_revision_of_the_numerics_reuses_nothing(tmp_path, monkeypatch):
    sweep(tmp_path, trials=1)
    monkeypatch.setattr(expand, "MODEL_REVISION", expand.MODEL_REVISION + 1)
    assert sweep(tmp_path, trials=1) == 4


def test_another_solver_recomputes_only_schemes_with_a_stage_2(tmp_path):
    sweep(tmp_path, trials=1)
    assert "Reused 2 of 4" in plan_run(tmp_path, trials=1, solver="cvxpy").begin(dry=True)


def test_a_channel_file_counts_by_its_content_not_its_name(tmp_path):
    taps = np.random.default_rng(0).normal(size=(2, 3, 2)) + 0j
    for name, scale, computed in [("a.npy", 1, 8), ("b.npy", 1, 0), ("b.npy", 2, 8)]:
        np.save(tmp_path / name, scale * taps)
        assert sweep(tmp_path, trials=2, channel={"model": "file", "path": name}) == computed


@pytest.mark.parametrize("damage", ["cut short", "one bit flipped"])
def test_a_damaged_batch_is_found_and_recomputed(tmp_path, damage):
    sweep(tmp_path, trials=12)
    before = cube(tmp_path)
    batch = next(tmp_path.glob("results/.work/blocks/*/000010.records"))
    content = bytearray(batch.read_bytes())
    content[len(content) // 2] ^= damage == "one bit flipped"
    batch.write_bytes(content[:-1] if damage == "cut short" else content)
    assert f"{batch} is damaged" in describe(plan_run(tmp_path, trials=12))
    assert sweep(tmp_path, trials=12) == 2 * 2 * 2
    assert_same_bits(cube(tmp_path), before)
    assert "damaged" not in describe(plan_run(tmp_path, trials=12))


def test_a_second_run_on_one_output_is_refused_but_may_look(tmp_path):
    first = plan_run(tmp_path)
    first.begin()
    with pytest.raises(InputError, match="another run is using"):
        plan_run(tmp_path, seed=1).begin()
    assert "Reused 0" in plan_run(tmp_path, seed=1).begin(dry=True)
    assert first.plan_file.exists()


def test_the_paper_needs_few_files_has_many_tasks_and_splits_evenly(tmp_path):
    run = Run.of_config([ROOT / "config.yaml"], {"output": str(tmp_path)})
    pieces = list(unfinished_pieces(run))
    assert sum(piece.results for piece in pieces) == 12_000 * 3
    assert len(list(spread(pieces, 64))) >= 8 * 64
    files = [
        {run.batches.path(p.draw, p.first_trial) for p in unfinished_pieces(run, part, 4)}
        for part in (1, 2, 3, 4)
    ]
    assert [len(share) for share in files] == [150] * 4
    assert len(set().union(*files)) == 600


def test_a_large_grid_is_cut_into_tasks_that_share_a_file(tmp_path):
    config = {"trials": 1, "schemes": "oma", "sweeps": {"snr": {"snr_db": list(range(20))}}}
    assert len(list(unfinished_pieces(plan_run(tmp_path, **config)))) == 2
    assert sweep(tmp_path, **config) == 20
    assert (np.diff(cube(tmp_path).sum_capacity, axis=0) > 0).all()


@pytest.mark.parametrize(
    ("change", "shape"),
    [({}, (10, 7)), ({"schemes": ["joint", "bwp"]}, (1, 7)), ({"solver": "cvxpy"}, (1, 1))],
)
def test_slow_work_is_cut_into_short_tasks_that_cover_it_once(tmp_path, change, shape):
    run = Run.of_config([ROOT / "config.yaml"], {"output": str(tmp_path), "trials": 10, **change})
    pieces = list(unfinished_pieces(run))
    assert pieces[0].todo.shape[:2] == shape
    cells = [
        (piece.draw, piece.first_trial + row, piece.first_point + place, column)
        for piece in pieces
        for row, place, column in np.argwhere(piece.todo)
    ]
    assert len(set(cells)) == len(cells) == 10 * 12 * len(run.plan.methods)


def test_status_counts_results_and_extrapolates_measured_times(tmp_path):
    assert "rough guess" in describe(Run.of_config([write_config(tmp_path)]))
    assert not (tmp_path / "results").exists()
    sweep(tmp_path)
    assert "up to date" in describe(plan_run(tmp_path))
    text = describe(plan_run(tmp_path, trials=70))
    assert re.search(r"snr +28 +252\n", text)
    spent, left = map(float, re.search(r"(\S+) spent, about (\S+) left\.", text).groups())
    usage = json.loads((tmp_path / "results" / "usage.json").read_text())
    assert spent == pytest.approx(usage["core_hours"], rel=0.01)
    assert left == pytest.approx(9 * spent, rel=0.06)


@pytest.mark.parametrize(
    ("system", "shares"), [({}, ["25"]), ({"isi": True}, []), ({"cp_fraction": 0.5}, [])]
)
def test_a_run_says_once_how_much_energy_lies_beyond_the_prefix(tmp_path, caplog, system, shares):
    np.save(tmp_path / "taps.npy", np.tile([3**0.5 / 2, 0, 0, 0.5j], (1, 3, 1)))
    channel = {"model": "file", "path": "taps.npy"}
    sweeps = {"snr": {"snr_db": [0, 10]}, "users": {"users": [2, 3]}}
    with caplog.at_level(logging.INFO, "mnnoma"):
        sweep(tmp_path, trials=1, channel=channel, system=SYSTEM | system, sweeps=sweeps)
    assert re.findall(r"([\d.]+)% of the mean channel energy", caplog.text) == shares


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    trials=st.integers(1, 35),
    points=st.integers(1, 20),
    parts=st.integers(1, 5),
    workers=st.integers(1, 64),
    stored=st.sets(
        st.tuples(st.integers(0, 40), st.integers(0, 19), st.integers(0, 2)), max_size=9
    ),
)
def test_any_split_covers_each_missing_result_once(trials, points, parts, workers, stored):
    with tempfile.TemporaryDirectory() as folder:
        run = plan_run(Path(folder), trials=trials, sweeps={"a": {"snr_db": list(range(points))}})
        run.begin()
        (draw,) = run.plan.draws
        for trial, point, method in (cell for cell in stored if cell[1] < points):
            record = blank_records(1, users=3)
            record[["key", "trial", "seconds"]] = (
                run.plan.result_keys(draw)[point][method],
                trial,
                1,
            )
            run.batches.add(draw, record)
        found = [
            (piece.first_trial + row, piece.first_point + place, column)
            for part in range(1, parts + 1)
            for piece in spread(unfinished_pieces(run, part, parts), workers)
            for row, place, column in np.argwhere(piece.todo).tolist()
        ]
    assert sorted(found) == sorted(set(np.ndindex(trials, points, 3)) - stored)
