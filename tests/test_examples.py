"""The shipped examples and the ray-traced scene, through the real pipeline."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mnnoma

ROOT = Path(__file__).parents[1]
RAY_TRACED = ROOT.parent / "shared" / "data" / "ray_traced_paths.csv"


def run(folder, config, trials, cube, *changes):
    """Solve as far as one cube. The report's own tests cover what follows from there."""
    command = [Path(sys.executable).with_name("mnnoma"), "run", config, cube, "--cores", "1"]
    done = subprocess.run(
        [*command, "--config", f"trials={trials}", *changes],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    results = xr.open_zarr(folder / cube).load()
    assert results.sizes["trial"] == trials
    assert (results.spectral_efficiency > 0).all()
    return folder / cube, results


@pytest.fixture
def folder(tmp_path):
    ignored = shutil.ignore_patterns("paths.csv")
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=ignored)
    return tmp_path


def test_imperfect_sic(folder):
    config = "examples/imperfect_sic/config.yaml"
    fewer = ["schemes=[two_stage, oma]", "sweeps={residual: {sic_residual: [0, 0.1]}}"]
    path, cube = run(folder, config, 2, "results/imperfect_sic/residual.zarr", *fewer)
    oma, noma = (cube.spectral_efficiency.sel(scheme=name) for name in ("oma", "two_stage"))
    assert (oma == oma.sel(sic_residual=0)).all()  # it cancels nothing
    assert (noma.sel(sic_residual=0.1) < noma.sel(sic_residual=0)).all()

    scenario = mnnoma.replay(path, trial=1, sic_residual=0.1)
    measured = mnnoma.simulate(scenario, mnnoma.allocate(scenario, "two_stage"))
    stored = cube.rate.sel(scheme="two_stage", sic_residual=0.1, trial=1)
    assert measured.rate == pytest.approx(stored.values, rel=0.01)


def test_mixed_services(folder):
    config = "examples/mixed_services/config.yaml"
    _, cube = run(folder, config, 2, "results/mixed_services/compensation.zarr")
    for size, users, floor in [(512, 4, 0.05), (256, 2, 0.5), (128, 2, 0.2)]:
        assert ((cube.fft_size == size).sum("user") == users).all()
        assert ((cube.rate_floor == floor) == (cube.fft_size == size)).all()
    capacity = cube.sum_capacity
    assert (capacity.sel(power_control=0) > capacity.sel(power_control=1)).all()


def test_own_channels(folder):
    example = folder / "examples" / "own_channels"
    subprocess.run([sys.executable, example / "make_paths.py"], check=True)
    path, _ = run(folder, "examples/own_channels/config.yaml", 2, "results/own_channels/snr.zarr")
    taps = mnnoma.read_channels(example / "paths.csv", normalize="trial")
    assert taps.shape[:2] == (20, 6)
    assert np.array_equal(mnnoma.replay(path, trial=1, snr_db=10).taps, taps[1])


def test_ray_traced_scene_with_every_scheme(tmp_path):
    if not RAY_TRACED.exists():
        pytest.skip("../shared is absent")
    config = {
        "schemes": ["stage1", "two_stage", "iwf_greedy", "oma", "joint"],
        "system": {"users": 11},
        "channel": {"model": "file", "path": str(RAY_TRACED)},
        "sweeps": {"scene": {"snr_db": [10]}},
    }
    (tmp_path / "config.yaml").write_text(json.dumps(config))
    path, _ = run(tmp_path, "config.yaml", 8, "results/scene.zarr")
    taps = mnnoma.read_channels(RAY_TRACED, users=11)
    assert np.array_equal(mnnoma.replay(path, trial=7, snr_db=10).taps, taps[7])
