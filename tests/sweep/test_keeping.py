"""What happens to finished work and cubes when the source or the config changes, or on `clean`."""

import json
import shutil
import time

import numpy as np
import pytest
import xarray as xr
import yaml

from mnnoma.allocation import allocate
from mnnoma.cli import main
from mnnoma.sweep.planning import source
from mnnoma.sweep.run import Run
from mnnoma.sweep.status import describe
from mnnoma.sweep.store.clean import clean
from tests.sweep.in_process import SYSTEM, assert_same_bits, cube, plan_run, sweep, write_config

NOTICE = "source has changed, by an upgrade or an edit, since 8 of the finished results"


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A copy of the package's text, which the digest reads in its place."""
    ignore = shutil.ignore_patterns("__pycache__")
    monkeypatch.setattr(
        source, "PACKAGE", shutil.copytree(source.PACKAGE, tmp_path / "clone", ignore=ignore)
    )
    yield source.PACKAGE
    source.running_source.cache_clear()


def edit_oma(clone, patch):
    with (clone / "allocation" / "schemes" / "oma.py").open("a") as file:
        file.write("# as iwf_greedy from now on\n")
    source.running_source.cache_clear()
    patch.setitem(allocate.SCHEMES, "oma", allocate.SCHEMES["iwf_greedy"])


def test_an_edit_is_reported_and_one_flag_computes_again(tmp_path, clone, monkeypatch):
    sweep(tmp_path, trials=2)
    before = cube(tmp_path)
    assert sweep(tmp_path, trials=2, recompute=True) == 0
    assert "source has changed" not in describe(plan_run(tmp_path, trials=2))
    edit_oma(clone, monkeypatch)
    assert NOTICE in describe(plan_run(tmp_path, trials=2))
    assert NOTICE in plan_run(tmp_path, trials=2).begin(dry=True)
    assert sweep(tmp_path, trials=2) == 0
    assert sweep(tmp_path, trials=1, recompute=True) == 4
    assert sweep(tmp_path, trials=2, recompute=True) == 4  # it resumes
    assert sweep(tmp_path, trials=2) == 0
    assert "source has changed" not in describe(plan_run(tmp_path, trials=2))
    after = cube(tmp_path)
    assert not after.rate.sel(scheme="oma").equals(before.rate.sel(scheme="oma"))
    assert json.loads(after.numerics_source) == [source.source_digest()]


def test_undoing_an_edit_brings_the_earlier_results_back(tmp_path, clone, monkeypatch):
    sweep(tmp_path, trials=2)
    before, file = cube(tmp_path), clone / "allocation" / "schemes" / "oma.py"
    text = file.read_bytes()
    with monkeypatch.context() as edited:
        edit_oma(clone, edited)
        sweep(tmp_path, trials=2, recompute=True)
    file.write_bytes(text.replace(b"\n", b"\r\n"))
    source.running_source.cache_clear()
    assert not plan_run(tmp_path, trials=2).is_published()
    assert sweep(tmp_path, trials=2) == 0
    assert_same_bits(cube(tmp_path), before)


@pytest.mark.parametrize(
    ("file", "counts"),
    [
        ("model/delay_profiles.csv", True),
        ("channel_files/reader.py", True),
        ("sweep/planning/draws.py", True),
        ("allocation/schemes/new.py", True),
        ("allocation/schemes/.#oma.py", False),
        ("plot.py", False),
    ],
)
def test_the_digest_covers_the_numerics_alone(clone, file, counts):
    before = source.source_digest()
    with (clone / file).open("a") as stream:
        stream.write("\n")
    assert (source.source_digest() != before) == counts


def test_each_pattern_of_the_digest_finds_a_file():
    assert all(any(source.PACKAGE.glob(pattern)) for pattern in source._NUMERICS)


def test_waiting_is_not_counted_as_work(tmp_path):
    def waits(scenario):
        time.sleep(0.5)
        return [np.zeros(size) for size in scenario.fft_sizes]

    sweep(tmp_path, trials=1, schemes="oma", sweeps={"snr": {}})  # loads the kernels
    sweep(tmp_path, trials=1, schemes=waits, sweeps={"snr": {"snr_db": 3}})
    usage = json.loads((tmp_path / "results" / "usage.json").read_text())
    assert 0 < usage["core_hours"] * 3600 < 0.5


def earlier(folder):
    return sorted(path.name for path in folder.glob("results/earlier/*"))


@pytest.mark.parametrize(
    "change",
    [
        {"trials": 1, "channel": {"model": "ETU"}},
        {"channel": {"model": "ETU"}},
        {"trials": 1},
        {"schemes": ["oma"]},
        {"sweeps": {"snr": {"snr_db": [0, 20]}}},
        {"sweeps": {"snr": {"users": [3]}}},
        {"sweeps": {"snr": {"snr_db": [0, 10], "isi": [True]}}},
    ],
    ids=str,
)
def test_a_cube_that_the_new_one_does_not_contain_is_moved_aside(tmp_path, caplog, change):
    sweep(tmp_path, trials=2)
    before, aside = cube(tmp_path), tmp_path / "results" / "earlier" / "snr-1.zarr"
    shutil.rmtree(tmp_path / "results" / ".work")
    sweep(tmp_path, **{"trials": 2} | change)
    assert_same_bits(xr.open_zarr(aside).load(), before)
    assert (aside / "replay").is_dir()
    assert f"they are in {aside}" in caplog.text


def test_a_rerun_or_an_extension_replaces_the_cube_quietly(tmp_path):
    config = {"trials": 1, "sweeps": {"snr": {"users": [2]}}}
    for change in [
        {},
        {},
        {"trials": 2, "schemes": ["oma", "stage1", "two_stage"]},
        {"sweeps": {"snr": {"users": [3, 2]}}},
        {"sweeps": {"snr": {"isi": [True, False], "users": [2, 3]}}},
        {"trials": 3},
    ]:
        config |= change
        sweep(tmp_path, **config)
        shutil.rmtree(tmp_path / "results" / ".work")
    assert earlier(tmp_path) == []


def test_what_is_not_a_cube_is_kept_too_and_no_kept_cube_is_overwritten(tmp_path):
    (tmp_path / "results" / "snr.zarr").mkdir(parents=True)
    (tmp_path / "results" / "snr.zarr" / "notes.txt").write_text("mine")
    for seed in (1, 2):
        sweep(tmp_path, trials=1, seed=seed)
    assert earlier(tmp_path) == ["snr-1.zarr", "snr-2.zarr"]
    assert (tmp_path / "results" / "earlier" / "snr-1.zarr" / "notes.txt").read_text() == "mine"


def stored(folder):
    return {file: file.read_bytes() for file in folder.glob("results/.work/blocks/*/*")}


def test_clean_deletes_what_no_config_uses_and_nothing_else(tmp_path):
    kept = [{"trials": 3, "schemes": "oma"}, {"trials": 1, "system": SYSTEM | {"isi": True}}]
    for config in [{"trials": 11}, {"trials": 1, "seed": 5}, *kept]:
        sweep(tmp_path, **config)
    plans = [plan_run(tmp_path, **config).plan for config in kept]
    work, before, published = tmp_path / "results/.work/blocks", stored(tmp_path), cube(tmp_path)
    assert clean(work, plans, dry=True).startswith("Would delete")
    assert stored(tmp_path) == before
    assert clean(work, plans).startswith("Deleted")
    assert len(stored(tmp_path)) == len(list(work.iterdir())) == 1
    assert clean(work, plans).startswith("Nothing to delete")
    assert_same_bits(cube(tmp_path), published)
    assert [sweep(tmp_path, **config) for config in kept] == [0, 0]
    assert sweep(tmp_path, trials=4) == 4 * 2 * 2 - 3 * 2


@pytest.mark.parametrize("layers", ["a dict", "two files"])
def test_clean_deletes_work_without_a_config_file_only_when_asked(tmp_path, capsys, layers):
    file = write_config(tmp_path, trials=2)
    given = [yaml.safe_load(file.read_text())] if layers == "a dict" else [file, file]
    Run.of_config(given).begin()
    sweep(tmp_path, trials=3)
    sweep(tmp_path, trials=1, schemes="oma")
    assert main(["clean", str(file)]) == 0
    assert "Add --unnamed" in capsys.readouterr().out
    assert plan_run(tmp_path, trials=3).results_left() == 4
    assert main(["clean", str(write_config(tmp_path, trials=1)), "--unnamed"]) == 0
    assert plan_run(tmp_path, trials=3).results_left() == 8


def test_clean_keeps_one_record_of_a_result_that_was_computed_again(tmp_path, clone, monkeypatch):
    sweep(tmp_path, trials=1)
    edit_oma(clone, monkeypatch)
    run = plan_run(tmp_path, trials=1, recompute=True)
    assert clean(run.batches.folder, [run.plan]).startswith("Nothing to delete")
    sweep(tmp_path, trials=1, recompute=True)
    clean(run.batches.folder, [run.plan])
    (file,) = stored(tmp_path)
    assert (
        np.concatenate([*run.batches.read(file)])["source"].tolist()
        == [source.source_digest().encode()] * 6
    )
