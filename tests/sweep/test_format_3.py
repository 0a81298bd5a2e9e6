"""Every release must open, replay and reuse format_3.zip. Never write it anew.

It holds the cube and the finished work of CONFIG, whose scheme involves no solver.
"""

import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import mnnoma
from mnnoma.sweep.store.integrity import damaged_parts
from tests.sweep import test_format_2
from tests.sweep.in_process import cube, sweep

AXES = {"case": {"Shannon": {}, "coded": {"mcs_table": "qam64"}}, "users": [2, 3]}
SYSTEM = test_format_2.CONFIG["system"] | {"users_per_subcarrier": 3}
CONFIG = test_format_2.CONFIG | {"system": SYSTEM, "sweeps": {"snr": AXES}}


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_3.zip"), tmp_path / "results")
    (tmp_path / "comb.py").write_text(test_format_2.COMB)
    return tmp_path


def test_the_stored_cube_is_whole_and_replays_to_its_own_rates(folder):
    path, stored = folder / "results" / "snr.zarr", cube(folder).sel(scheme="comb:comb")
    assert (stored.format_version, damaged_parts(path)) == (3, [])
    for case, users, trial in product(*AXES.values(), [0, 1]):
        at = {"case": case, "users": users, "trial": trial}
        scenario = mnnoma.replay(path, **at)
        rate = mnnoma.rates(scenario, [1.0 * usable for usable in scenario.usable])
        np.testing.assert_allclose(rate, stored.rate.sel(at)[:users], 1e-9)


def test_its_finished_work_is_reused(folder):
    stored = cube(folder)
    assert sweep(folder, **CONFIG) == 0
    for name in ("rate", "fair_rate", "airtime", "mcs", "decoded"):
        np.testing.assert_allclose(cube(folder)[name], stored[name], 1e-14)
    assert not (folder / "results" / "earlier").exists()
