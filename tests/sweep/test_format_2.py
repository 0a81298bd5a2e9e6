"""Every release must open, replay and reuse format_2.zip. Never write it anew.

It holds the cube and the finished work of CONFIG. The scheme `comb` involves no solver, so its
rates and its work hold for ever.
"""

import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import mnnoma
from mnnoma.sweep.store.clean import clean
from tests.sweep.in_process import cube, plan_run, sweep

COMB = "def comb(scenario):\n    return [1.0 * usable for usable in scenario.usable]\n"
CONFIG = {
    "trials": 2,
    "schemes": ["comb:comb"],
    "system": {
        "users": 2,
        "isi": True,
        "sample_rate_mhz": 0.96,
        "window_fraction": 1,
        "cp_fraction": 0.25,
        "used_subcarriers": 24,
        "block_size": 2,
        "max_bits": 3,
        "csi_age_ms": 0.1,
        "csi_error_db": -20,
        "services": {
            "still": {"spacing_khz": 30, "model": "ETU", "rate_weight": 2},
            "train": {"spacing_khz": 60, "max_offset_hz": 300},
        },
    },
    "sweeps": {
        "snr": {"train.speed_kmh": [0, 500], "case": {"mixed": {}, "gap": {"snr_gap_db": 3}}}
    },
}


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_2.zip"), tmp_path / "results")
    (tmp_path / "comb.py").write_text(COMB)
    return tmp_path


def test_the_stored_cube_replays_to_its_own_rates(folder):
    stored = cube(folder).sel(scheme="comb:comb")
    assert stored.format_version == 2
    assert set(stored.service.values.ravel()) == {"still", "train"}
    for speed, case, trial in product([0, 500], ["mixed", "gap"], [0, 1]):
        at = {"train.speed_kmh": speed, "case": case, "trial": trial}
        scenario = mnnoma.replay(folder / "results" / "snr.zarr", **at)
        assert not np.array_equal(scenario.known_taps, scenario.taps)
        rate = mnnoma.rates(scenario, [1.0 * usable for usable in scenario.usable])
        np.testing.assert_allclose(rate, stored.rate.sel(at), 1e-9)


def test_its_finished_work_is_reused(folder):
    stored = cube(folder)
    assert sweep(folder, **CONFIG) == 0
    np.testing.assert_array_equal(cube(folder).rate, stored.rate)
    assert not (folder / "results" / "earlier").exists()


def test_its_work_reads_as_decoded_all_the_time_beside_coded_rates(folder):
    cases = {"mixed": {}, "coded": {"mcs_table": "qam64"}}
    assert sweep(folder, **CONFIG | {"sweeps": {"snr": {"case": cases}}}) == 2
    old = cube(folder).sel(case="mixed")
    assert [np.unique(old[name]) for name in ("airtime", "decoded", "mcs")] == [1, 1, -1]


def test_clean_deletes_its_work_only_when_asked(folder):
    one, both = (CONFIG | {"trials": trials} for trials in (1, 2))
    run = plan_run(folder, **one)
    assert "Add --unnamed" in clean(run.batches.folder, [run.plan])
    assert plan_run(folder, **both).results_left() == 0
    assert clean(run.batches.folder, [run.plan], unnamed=True).startswith("Deleted")
    assert [plan_run(folder, **config).results_left() for config in (one, both)] == [0, 4]
