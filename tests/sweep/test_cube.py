"""What a cube holds, and that `replay` gives back the scenario behind each cell."""

import json
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mnnoma
from mnnoma import stats
from mnnoma.model.channel_settings import FileOptions
from mnnoma.sweep.planning.config import SECTION_OF
from mnnoma.sweep.store import layout
from tests.sweep.in_process import SYSTEM, assert_same_bits, cube, plan_run, sweep

UNEVEN = SYSTEM | {"user_shares": [1, 3], "min_rate": [0.1, 0.9], "decode_order": "narrow_first"}
UNEVEN |= {"rate_weight": [3, 2]}
GRID = {"users": [4, 2], "model": ["EPA", "flat"], "isi": [False, True], "snr_db": [7.5]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cube")
    sweep(folder, trials=2, system=UNEVEN, sweeps={"grid": GRID, "one": None})
    return folder


def test_every_cell_is_what_the_library_gives_for_its_replay(folder):
    grid = cube(folder, "grid")
    cells = grid.stack(cell=[*GRID, "trial"])
    for index in range(cells.sizes["cell"]):
        cell = cells.isel(cell=index)
        at = {axis: cell[axis] for axis in (*GRID, "trial")}
        scenario = mnnoma.replay(folder / "results" / "grid.zarr", **at)
        assert (scenario.users, scenario.settings.isi) == (cell.users, cell.isi)
        assert (scenario.taps.shape[1] == 1) == (cell.model == "flat")
        assert cell.sum_capacity == mnnoma.sum_capacity(scenario)
        beyond = cell.isel(user=slice(scenario.users, None))
        assert (
            beyond[["rate", "decode_position", "fft_size", "rate_floor"]].isnull().to_array().all()
        )
        assert beyond[["weight", "airtime"]].isnull().to_array().all()
        assert cell.bandwidth_mhz * 1e6 == pytest.approx(scenario.bandwidth_hz)
        cell = cell.isel(user=slice(scenario.users))
        np.testing.assert_allclose(cell.weight / cell.weight.mean(), scenario.weights)
        np.testing.assert_array_equal(cell.fft_size, scenario.fft_sizes)
        np.testing.assert_array_equal(cell.rate_floor, scenario.floor)
        for scheme in ("two_stage", "oma"):
            result, stored = mnnoma.allocate(scenario, scheme), cell.sel(scheme=scheme)
            for name in (
                "rate",
                "spectral_efficiency",
                "fairness",
                "iterations",
                "converged",
            ):
                np.testing.assert_array_equal(stored[name], getattr(result, name))
            assert stored.floor_met == (result.status == "floor_met")
            positions = stored.decode_position.values[result.decode_order]
            expected = np.nan if scheme == "oma" else np.arange(scenario.users)
            np.testing.assert_array_equal(positions, expected)


def test_shares_floors_and_weights_follow_the_fft_sizes(folder):
    four = cube(folder, "grid").sel(users=4)
    assert ((four.fft_size == 16).sum("user") == 1).all()
    assert (four.rate_floor == xr.where(four.fft_size == 16, 0.1, 0.9)).all()
    assert (four.weight == xr.where(four.fft_size == 16, 3, 2)).all()


def test_the_fair_rate_is_the_weighted_geometric_mean_that_the_statistics_average(folder):
    grid = cube(folder, "grid")
    with np.errstate(divide="ignore"):
        mean = np.exp(np.log(grid.rate).weighted(grid.weight.fillna(0)).mean("user"))
    assert (grid.fair_rate > 0).mean() > 0.5
    xr.testing.assert_allclose(grid.fair_rate, mean * grid.users, rtol=1e-12)
    expected = stats.fair_rate(grid.drop_vars("fair_rate"))["estimate"]
    np.testing.assert_allclose(grid.fair_rate.mean("trial"), expected, rtol=1e-12)


def test_a_cube_written_in_many_blocks_and_chunks_has_the_same_bits(tmp_path, monkeypatch):
    config = {"trials": 23, "schemes": "oma", "sweeps": {"snr": {"users": [2, 3], "snr_db": "0:2"}}}
    sweep(tmp_path, **config)
    whole = cube(tmp_path)
    monkeypatch.setattr(layout, "BLOCK_BYTES", 1)
    monkeypatch.setattr(layout, "STRIP_VALUES", 2 * 23 * 3)
    assert sweep(tmp_path, **config) == 0
    assert cube(tmp_path).rate.encoding["chunks"] == (1, 1, 2, 10, 3)
    assert_same_bits(cube(tmp_path), whole)
    assert not (tmp_path / "results" / "earlier").exists()


def test_only_a_sweep_with_a_table_has_the_mcs_and_padding_is_not_lost(tmp_path):
    moving = {"isi": True, "speed_kmh": 500, "csi_age_ms": 1, "snr_db": 20, "min_rate": 0}
    cases = {"Shannon": {}, "coded": {"mcs_table": "qam64"}}
    sweeps = {"snr": {"case": cases, "users": [2, 3]}, "plain": {}}
    sweep(tmp_path, trials=2, schemes=["oma", "tdm"], system=SYSTEM | moving, sweeps=sweeps)
    assert not {"mcs", "decoded"} & set(cube(tmp_path, "plain"))
    found = cube(tmp_path)[["mcs", "decoded", "airtime"]]
    assert found.sel(users=2, user=2).isnull().to_array().all()
    assert not (found.decoded.sel(case="Shannon") == 0).any()
    assert (found.decoded == 0).any()
    assert (found.airtime.sel(scheme="tdm") < 1).any()
    for case, scheme in product(cases, ["oma", "tdm"]):
        at = {"case": case, "users": 3, "trial": 1}
        result = mnnoma.allocate(mnnoma.replay(tmp_path / "results" / "snr.zarr", **at), scheme)
        for name, stored in found.sel(at).sel(scheme=scheme).items():
            np.testing.assert_array_equal(stored, getattr(result, name))


def test_a_dead_channel_has_no_weight(tmp_path):
    np.save(tmp_path / "taps.npy", np.array([[[1.5], [0], [1e-9]]], complex))
    sweep(tmp_path, trials=1, channel={"model": "file", "path": "taps.npy"})
    np.testing.assert_array_equal(cube(tmp_path).weight.squeeze(), [[1, 0, 0]] * 2)


def test_the_sample_rate_holds_when_nobody_has_the_largest_size(tmp_path):
    sweep(tmp_path, trials=1, system=SYSTEM | {"user_shares": [0, 1]})
    scenario = mnnoma.replay(tmp_path / "results" / "snr.zarr", trial=0, snr_db=0)
    assert scenario.fft_sizes.max() * scenario.settings.base_spacing_khz == 16 * 240


def test_dimensions_labels_and_attributes(folder):
    grid = cube(folder, "grid")
    assert grid.rate.dims == ("scheme", *GRID, "trial", "user")
    assert grid.sum_capacity.dims == (*GRID, "trial")
    assert cube(folder, "one").spectral_efficiency.dims == ("scheme", "trial")
    assert [grid[name].dtype.kind for name in ("floor_met", "iterations", "isi")] == ["b", "i", "b"]
    assert all(v.attrs["units"] and v.attrs["long_name"] for v in grid.variables.values())
    assert (grid.format_version, grid.sweep) == (3, "grid")
    assert json.loads(grid.config)["system"]["cp_fraction"] == 0.07
    assert json.loads(grid.versions)["mnnoma"] == mnnoma.__version__
    assert not set(SECTION_OF) & {*grid.data_vars, "scheme", "trial", "user", "cube", "replay"}


def test_a_cube_opens_without_a_warning_and_saves_in_plain_xarray(folder):
    code = (
        "import sys, warnings, xarray\n"
        "cube = xarray.open_zarr('results/grid.zarr').load()\n"
        "warnings.filterwarnings('ignore', '.*does not have a Zarr V3 specification')\n"
        "cube.to_zarr('copy.zarr', consolidated=False)\n"
        "assert cube.identical(xarray.open_zarr('copy.zarr', consolidated=False))\n"
        "assert 'mnnoma' not in sys.modules"
    )
    subprocess.run([sys.executable, "-W", "error", "-c", code], cwd=folder, check=True)
    with pytest.raises(mnnoma.InputError, match="saved without its channels"):
        mnnoma.replay(folder / "copy.zarr", trial=0)


def test_skipped_trials_are_nan_and_count_as_finished(tmp_path):
    system = SYSTEM | {"min_rate": 50, "on_infeasible": "skip"}
    sweep(tmp_path, trials=1, system=system)
    assert cube(tmp_path).spectral_efficiency.sel(scheme="two_stage").isnull().all()
    assert cube(tmp_path).fair_rate.isnull().values.tolist() == [[[True]] * 2, [[False]] * 2]
    assert sweep(tmp_path, trials=1, system=system) == 0


def test_every_scalar_setting_can_be_an_axis(tmp_path):
    np.save(tmp_path / "taps.npy", np.ones((7, 3, 2), complex))
    channel = {"model": "file", "path": "taps.npy", "cell_radius_m": 500}
    resolved = plan_run(tmp_path, channel=channel).plan.config
    values = resolved["system"] | resolved["channel"]
    values |= {"delay_spread_ns": 30, "axes": "trial,user,tap", "file_sample_rate_hz": 3.84e6}
    values |= {"used_subcarriers": 12, "max_bits": 6, "mcs_table": "qam64", "csi_error_db": -20}
    values |= {"users_per_subcarrier": 2}
    axes = {key: [value] for key, value in values.items() if isinstance(value, str | int | float)}
    lists = {"fft_sizes", "user_shares", "delays_ns", "powers_db"}
    assert set(values) - set(axes) - lists <= set(FileOptions.model_fields)  # for other files
    axes["model"] = ["file", "TDL-A"]
    assert plan_run(tmp_path, sweeps={"all": axes}).plan.sweeps["all"].axes == axes


def test_a_moved_cube_replays_without_its_channel_file(tmp_path):
    taps = np.random.default_rng(1).normal(size=(2, 3, 4)) * (0.5 + 0.1j)
    made = tmp_path / "made"
    made.mkdir()
    np.save(made / "taps.npy", taps)
    sweep(made, trials=2, channel={"model": "file", "path": "taps.npy"})
    moved = shutil.move(made / "results" / "snr.zarr", tmp_path / "moved.zarr")
    shutil.rmtree(made)
    np.testing.assert_array_equal(mnnoma.replay(moved, trial=1, snr_db=10).taps, taps[1])
    shutil.rmtree(next(Path(moved).glob("replay/*/taps/c")))
    with pytest.raises(mnnoma.InputError, match="lost some of its channels"):
        mnnoma.replay(moved, trial=1, snr_db=10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"snr": 1}, r"no axis 'snr'; its axes are users: \[4, 2\]; model: \['EPA', 'flat'\]"),
        ({"users": None}, r"needs a value for users; its axes are users: \[4, 2\]"),
        ({"users": 3}, r"users: the cube has \[4, 2\], found 3"),
        ({"users": [4, 2]}, r"users: the cube has \[4, 2\], found \[4, 2\]"),
        ({"trial": 2}, "has trials 0 to 1, found 2"),
        ({"trial": -1}, "has trials 0 to 1, found -1"),
        ({"cube": "absent.zarr"}, "absent.zarr is not a cube"),
    ],
)
def test_replay_lists_what_is_valid(folder, change, message):
    grid = folder / "results" / "grid.zarr"
    valid = {"cube": grid, "trial": 0, "users": 4, "model": "epa", "isi": True}
    assert mnnoma.replay(**valid).settings.snr_db == 7.5
    with pytest.raises(mnnoma.InputError, match=message):
        mnnoma.replay(**{k: v for k, v in (valid | change).items() if v is not None})


def test_the_config_chooses_the_solver(tmp_path):
    sweep(tmp_path, trials=1, schemes="two_stage", solver="cvxpy", sweeps={"snr": None})
    scenario = mnnoma.replay(tmp_path / "results" / "snr.zarr", trial=0)
    literal, native = (mnnoma.allocate(scenario, "two_stage", s).rate for s in ("cvxpy", "native"))
    np.testing.assert_array_equal(cube(tmp_path).rate.squeeze(), literal)
    assert not np.array_equal(literal, native)
