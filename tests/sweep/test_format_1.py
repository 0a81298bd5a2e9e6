"""Every release must open and replay format_1.zarr. Never write that cube anew.

Its scheme `comb:comb` is `comb` below, which involves no solver, so its rates hold for ever.
"""

from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

import mnnoma
from mnnoma.cli import main
from tests.sweep.in_process import cube, sweep

STORED = Path(__file__).with_name("format_1.zarr")


def comb(scenario):
    return [2.0 * (np.arange(n) % 2 == user % 2) for user, n in enumerate(scenario.fft_sizes)]


def test_the_stored_cube_replays_to_its_own_rates():
    stored = xr.open_zarr(STORED).sel(scheme="comb:comb").load()
    assert stored.format_version == 1
    for snr_db, isi, trial in product([0, 20], [False, True], [0, 1]):
        at = {"snr_db": snr_db, "isi": isi, "trial": trial}
        scenario = mnnoma.replay(STORED, **at)
        np.testing.assert_array_equal(scenario.floor, stored.rate_floor.sel(at))
        np.testing.assert_allclose(
            mnnoma.rates(scenario, comb(scenario)), stored.rate.sel(at), 1e-9
        )


def test_the_stored_cube_exports(tmp_path):
    assert main(["export", str(STORED), str(tmp_path / "cube.nc")]) == 0
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "cube.nc").rate, xr.open_zarr(STORED).rate)


def test_a_new_cube_has_all_that_the_stored_one_has(tmp_path):
    sweep(tmp_path, trials=1, sweeps={"snr": {"snr_db": 0, "isi": False}})
    new, stored = cube(tmp_path), xr.open_zarr(STORED)
    assert set(stored.attrs) <= set(new.attrs)
    for name, old in stored.variables.items():
        assert (new[name].dims, new[name].units) == (old.dims, old.attrs["units"])
        assert new[name].dtype == ("U64" if name == "scheme" else old.dtype)
