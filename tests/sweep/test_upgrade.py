"""Every release must keep the finished work in released/, which commit 6526198 wrote.

Its folder `output` is that run's output, less the logs, the stamps and two of the cubes. `.work`
is stored as `work`, so that no ignore rule hides it.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml
from pydantic import create_model

import mnnoma
from mnnoma import stats
from mnnoma.allocation.names import REVISIONS
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.settings import LinkSettings
from mnnoma.sweep.planning.keys import hashed_settings
from mnnoma.sweep.status import describe
from mnnoma.sweep.store.variables import VARIABLES
from tests.sweep.in_process import cube, plan_run, sweep
from tests.sweep.stored_results import TOLERANCE, USUAL_TOLERANCE

RELEASED = Path(__file__).with_name("released")
CONFIG = yaml.safe_load((RELEASED / "config.yaml").read_text())
POINTS = {
    "snr": ["d22093437d10f468b23bdce2", "d46d43e23b8d0f0d811c9a53"],
    "others": ["729d78fb2872b79cfb463ba5", "de8e644fac39f58c8325d541"],
}
METHODS = {
    "two_stage": "114e239f86fbdb3e606e15c2",
    "iwf_greedy": "e5847bc02ac18c935c9279b3",
    "stage1": "53794f307bd4219b9f67ff83",
    "oma": "442c9aa9f54baf58cce2d159",
    "joint": "633d7f02f3b2689ff9dbbe61",
    "own:comb": "49938adf400149df1ed5ff43",
    "built_on:stage2": "d8355bca96ba10fe4e2fde86",
    "sum_capacity": "sum_capacity",
}
TODAY = dict(REVISIONS)
# A setting at its default is in no hash, so another default would pass off old results as new.
LATER_DEFAULTS = {
    "fairness_alpha": 0,
    "rate_weight": 1,
    "window_fraction": 0,
    "used_subcarriers": None,
    "block_size": 1,
    "snr_gap_db": 0,
    "max_bits": None,
    "exact_delays": False,
    "file_spacing_khz": None,
    "delay_variable": None,
    "delay_unit": None,
    "gain_unit": None,
    "phase_unit": None,
    "users_per_trial": None,
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The released run, under the revisions that it had."""
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    results = (tmp_path / "output").rename(tmp_path / "results")
    (results / "work").rename(results / ".work")
    for name in REVISIONS:
        monkeypatch.setitem(REVISIONS, name, 1)
    return tmp_path


def unfinished(run):
    """The (sweep, method) that have results to compute."""
    plan, count = run.plan, run.survey.count
    return {
        (name, method.name)
        for name, sweep in plan.sweeps.items()
        for draw, key in ((plan.points[key].draw, key) for key in sweep.points)
        for column, method in enumerate(plan.methods)
        if count[draw][plan.draws[draw].points.index(key), column] < plan.trials
    }


def only(*sweeps):
    return CONFIG | {"sweeps": {name: CONFIG["sweeps"][name] for name in sweeps}}


def test_the_hashes_are_those_of_the_release(folder):
    plan = plan_run(folder, **CONFIG).plan
    assert {name: plan.sweeps[name].points for name in POINTS} == POINTS
    assert {method.name: method.key for method in plan.methods} == METHODS


def test_only_the_work_on_wrongly_resampled_taps_is_done_again(folder):
    assert unfinished(plan_run(folder, **CONFIG)) == {("resampled", name) for name in METHODS}


def test_the_old_cube_comes_back_from_the_old_work(folder):
    old = cube(folder)
    assert sweep(folder, **only("snr", "others")) == 0
    new = cube(folder)
    xr.testing.assert_equal(new[list(old.data_vars)], old)
    assert (new.weight == 1).all()
    assert (new.airtime == 1).all()
    xr.testing.assert_allclose(new.fair_rate, stats.with_fair_rate(old).fair_rate, rtol=1e-14)
    assert json.loads(new.numerics_source) == ["unknown"]
    assert not (folder / "results" / "earlier").exists()
    before, now = (
        mnnoma.replay(output / "snr.zarr", trial=1, snr_db=20)
        for output in (RELEASED / "output", folder / "results")
    )
    np.testing.assert_allclose(now.taps, before.taps, rtol=1e-12)
    assert now.settings == before.settings


def test_new_work_joins_the_old_in_its_files(folder):
    old = cube(folder)
    config = only("snr", "others") | {"schemes": ["oma", "own:comb"], "trials": 3}
    np.save(folder / "taps.npy", np.ones((3, 4, 1), complex))
    assert sweep(folder, **config) == 2 * (1 + 1 + 1 + 3)
    kept = cube(folder)[list(old.data_vars)].isel(trial=[0, 1])
    xr.testing.assert_equal(kept, old.sel(scheme=config["schemes"]))


@pytest.mark.parametrize(
    ("raised", "lost"),
    [
        ("joint", {"joint"}),
        ("oma", {"oma"}),
        ("sum_capacity", {"sum_capacity"}),
        ("iwf_greedy", {"iwf_greedy", "built_on:stage2"}),
        ("two_stage", {"two_stage", "built_on:stage2"}),
    ],
)
def test_a_revision_discards_its_scheme_and_those_built_on_it(folder, raised, lost):
    REVISIONS[raised] = 99
    assert {name for _, name in unfinished(plan_run(folder, **only("snr", "others")))} == lost


def test_the_old_work_that_this_release_keeps_is_what_it_computes(folder):
    REVISIONS.update(TODAY)
    config = only("snr", "others")
    lost = {name for _, name in unfinished(plan_run(folder, **config))}
    assert lost <= {"joint", "built_on:stage2"}
    config["schemes"] = [name for name in config["schemes"] if name not in lost]
    assert sweep(folder, **config) == 0
    kept = {name: cube(folder, name) for name in config["sweeps"]}
    assert sweep(folder, **config, recompute=True) == 4 * 2 * len(config["schemes"])
    for name, old in kept.items():
        for key, values in cube(folder, name).astype(float).items():
            margin = TOLERANCE.get(key, USUAL_TOLERANCE) * float(abs(values).max())
            np.testing.assert_allclose(old[key], values, rtol=0, atol=margin, err_msg=key)


def test_the_papers_experiment_gives_what_the_release_gave(tmp_path):
    released = {
        "two_stage": [7.0025187, 10.2115772],
        "iwf_greedy": [6.7441108, 8.2873052],
        "stage1": [6.7578954, 8.2878050],
        "oma": [5.3369303, 6.5915754],
    }
    sweeps = {"snr": {"snr_db": [10, 30]}}
    sweep(tmp_path, trials=1, schemes=list(released), system={}, sweeps=sweeps)
    found = cube(tmp_path).spectral_efficiency.sel(trial=0)
    # Since revision 3, Stage 1's rough fillings may remove another subcarrier in a single trial.
    np.testing.assert_allclose(found, list(released.values()), rtol=3e-3)
    np.testing.assert_allclose(found.sel(scheme="oma"), released["oma"], rtol=USUAL_TOLERANCE)


@pytest.mark.parametrize(
    ("case", "kept"),
    [
        ({}, True),
        ({"users": 3, "snr_db": 30, "model": "ETU"}, True),
        ({"model": "flat", "users": 3, "fft_sizes": [128, 64]}, True),
        ({"model": "flat"}, False),
        ({"model": "TDL-A", "delay_spread_ns": 10}, False),
        ({"base_spacing_khz": 1}, False),
        ({"fft_sizes": [2048, 1024], "base_spacing_khz": 3.75}, False),
        ({"users": 96}, False),
        ({"users_per_subcarrier": 1}, False),
    ],
    ids=str,
)
def test_hastening_stage_1_discards_only_work_that_it_may_have_changed(folder, case, kept):
    def keys(revision):
        REVISIONS.update(dict.fromkeys(["two_stage", "stage1", "iwf_greedy"], revision))
        config = {"schemes": ["two_stage", "stage1", "iwf_greedy"], "solver": "cvxpy"}
        plan = plan_run(folder, **config, system={}, sweeps={"a": {"case": {"a": case}}}).plan
        return np.array(plan.result_keys(*plan.draws))[:, plan.is_scheme]

    assert ((keys(1) == keys(2)) == kept).all()
    assert (keys(1) != keys(99)).all()


@pytest.mark.parametrize("section", [LinkSettings, ChannelSettings])
def test_a_new_setting_counts_only_when_it_is_set(section):
    later = create_model("Later", __base__=section, antennas=(int, 1))

    def hashed(model, **keys):
        return hashed_settings(model(**keys).model_dump(mode="json"), model)

    assert hashed(later) == hashed(later, antennas=1) == hashed(section)
    assert hashed(later, antennas=2) == hashed(section) | {"antennas": 2}


def test_the_defaults_that_no_hash_holds_stay():
    defaults = dict(LinkSettings()) | dict(ChannelSettings())
    assert {key: defaults[key] for key in LATER_DEFAULTS} == LATER_DEFAULTS


def test_a_new_output_is_one_entry_and_is_nan_in_older_work(folder, monkeypatch):
    least = replace(VARIABLES["fairness"], compute=lambda result: result.rate.min())
    config = only("snr", "others") | {"schemes": ["oma"]}
    config["sweeps"]["snr"] = {"snr_db": [0, 5], "isi": True}
    with monkeypatch.context() as later:
        later.setitem(VARIABLES, "least_rate", least)
        assert "left" in describe(plan_run(folder, **config))
        assert sweep(folder, **config) == 2
    new = cube(folder)
    assert new.least_rate.sel(snr_db=0).isnull().all()
    xr.testing.assert_equal(new.least_rate.sel(snr_db=5), new.rate.sel(snr_db=5).min("user"))
    assert sweep(folder, **config) == 0


def test_outputs_that_old_work_lacks_can_say_so():
    exact = {name for name, v in VARIABLES.items() if v.compute and v.dtype is not float}
    assert exact == {"floor_met", "converged", "iterations"}, "make a new output a float"


def test_work_of_a_later_format_is_refused_and_not_overwritten(folder):
    for file in folder.glob("results/.work/blocks/*/*"):
        np.savez(file, format_version=99)
    with pytest.raises(mnnoma.InputError, match="format version 99; upgrade mnnoma"):
        plan_run(folder, **CONFIG).begin()
