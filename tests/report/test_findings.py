"""Each experiment of docs/findings.md on a small grid, from its config to its figure."""

import copy
import functools
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

import mnnoma
from mnnoma import stats
from mnnoma.report.export import export
from mnnoma.report.figures import kinds_of, sweep_figure
from mnnoma.report.page import section
from mnnoma.sweep.planning.config import Config
from mnnoma.sweep.planning.expand import make_plan
from tests.report.cubes import save
from tests.sweep import in_process

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "docs" / "findings.py"))
FINDINGS = SCRIPT["FINDINGS"]


def shrunken(config):
    """Two trials at the ends of each numeric axis, with few users on a narrow band."""
    config = copy.deepcopy(config) | {"trials": 2}
    del config["output"]
    system = config["system"]
    system["users"] = 4
    if "services" not in system:
        system["fft_sizes"] = [64, 32, 16]
        system |= {"block_size": 2} if "block_size" in system else {}
    elif "used_subcarriers" in system:
        system |= {"sample_rate_mhz": 3.84, "used_subcarriers": 216}
    else:
        system["sample_rate_mhz"] = 1.92
    config["sweeps"].pop("aged", None)  # the sweeps before and after it are of the same kind
    for name, axes in config["sweeps"].items():
        if (
            name in ("controls", "fresh", "uncorrelated") and "window_fraction" in axes
        ):  # the other sweeps try both windows
            axes["window_fraction"] = [0]
        if name in ("array", "uplink"):
            axes["window_fraction"] = [0]
        if "antennas" in axes:
            axes["antennas"] = [1, 2][-len(axes["antennas"]) :]
        if name == "array":
            axes["users"] = [4]
        for axis, values in axes.items():
            axes[axis] = values if axis == "case" else list(dict.fromkeys([values[0], values[-1]]))
    return config


def comparisons(cube):
    return section(cube, stats.summary(cube))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A finding's cubes by its name, solved on first use."""

    @functools.cache
    def run(name):
        cubes = {}
        for config in map(shrunken, FINDINGS[name].configs):
            folder = tmp_path_factory.mktemp(name)
            in_process.sweep(folder, **config)
            cubes |= {sweep: in_process.cube(folder, sweep) for sweep in config["sweeps"]}
        return cubes

    return run


@pytest.mark.parametrize("name", FINDINGS)
def test_the_script_draws_the_figure_and_prints_intervals(run, name, tmp_path, capsys):
    for config in FINDINGS[name].configs:
        make_plan(Config.checked(config), ROOT)  # valid at its full size too
    cubes = run(name)
    plt.switch_backend("agg")
    SCRIPT["answer"](name, cubes, tmp_path)
    assert imread(tmp_path / f"{name}.png").std() > 0
    lines = re.findall(r"2 trials: (\S+) \[(\S+), (\S+)\]", capsys.readouterr().out)
    estimate, low, high = np.array(lines, dtype=float).T
    assert ((low <= estimate) & (estimate <= high)).all()

    example = ROOT / "examples" / name / "config.yaml"
    text = example.read_text(encoding="utf-8") if example.exists() else ""
    drawn = {f"{sweep}_{kind}" for sweep, cube in cubes.items() for kind in kinds_of(cube)}
    assert set(re.findall(r"figures/(\w+)\.png", text)) <= drawn


def test_against_5g(run):
    fair = stats.fair_rate(run("against_5g")["windows"]).estimate
    assert (fair.sel(scheme="joint_fair") > fair.sel(scheme="two_stage")).all()
    assert (fair.sel(scheme="bwp") > fair.sel(scheme="oma")).all()
    assert (fair.sel(window_fraction=0) != fair.sel(window_fraction=1)).all()
    tdm = fair.sel(scheme="tdm")
    assert (tdm.sel(tdm_power="average") > tdm.sel(tdm_power="peak")).all()
    assert list(comparisons(run("against_5g")["windows"])["leads"]) == ["peak", "average"]


def test_price_of_fairness(run):
    cube = run("price_of_fairness")["alpha"]
    cost, gain = (
        stats.difference(cube, 4, 0, variable, along="fairness_alpha").estimate
        for variable in ("spectral_efficiency", "fairness")
    )
    assert (cost.sel(scheme="joint") < 0).all()
    assert (gain.sel(scheme="joint") > 0).all()
    assert not gain.sel(scheme=["iwf_greedy", "oma"]).any()


def test_when_mixing_pays(run):
    cube = run("when_mixing_pays")["mixing"]
    assert (cube.service == cube.service.sel(case="mixed")).all()
    loss = -stats.difference(cube, 500, 0, "fair_rate", along="train.speed_kmh").estimate
    assert (loss.sel(case="all 15 kHz") > loss.sel(case="mixed")).all()
    panels = sweep_figure(cube, "objective").axes
    assert [ax.get_legend_handles_labels()[1] for ax in panels] == [cube.case.values.tolist()] * 4


def test_a_real_cube_with_services_is_filtered_and_exported(run, tmp_path):
    cube = run("when_mixing_pays")["mixing"]
    train = stats.mean(cube.where(cube.service == "train"), "rate").estimate
    np.testing.assert_allclose(stats.rate_by_service(cube).estimate.sel(service="train"), train)
    for narrowed in (cube.where(cube.service == "train"), cube.sel(user=[0, 1])):
        # The stored fair rate is that of all users.
        xr.testing.assert_equal(stats.mean(narrowed, "fair_rate"), stats.fair_rate(narrowed))
    stored = save(cube.drop_encoding(), tmp_path / "a.zarr")
    for extension in ("csv", "mat", "nc"):
        export(stored, tmp_path / f"a.{extension}")
    rows = pd.read_csv(tmp_path / "a.csv").query("service == 'train'")
    assert rows.rate_mbps.mean() == pytest.approx(1.92 * train.mean())


def test_stale_channels(run):
    cube = run("stale_channels")["uncorrelated"]
    lost = stats.users_lost(cube).estimate.sel(scheme=["joint_fair", "bwp"])
    assert not lost.sel(mcs_table="none").any()
    outdated = lost.sel(mcs_table="qam256", csi_age_ms=1)
    assert (outdated.isel(mcs_margin_db=0) > outdated.isel(mcs_margin_db=-1)).all()
    titles = {"Shannon rates", "Coded, no margin", "Coded, best margin"}
    assert titles <= set(comparisons(cube)["coded"].header)


def test_antennas(run):
    fair = stats.fair_rate(run("antennas")["array"]).estimate
    one, two = (fair.sel(antennas=count) for count in (1, 2))
    assert (two > one).all()
    assert (one.sel(antenna_correlation=0) == one.sel(antenna_correlation=0.9)).all()
    assert (two.sel(antenna_correlation=0) > two.sel(antenna_correlation=0.9)).all()


def test_nr_20mhz(run):
    cube = run("nr_20mhz")["carrier"]
    mbps = stats.rate_by_service(cube, "Mbit/s").estimate
    np.testing.assert_allclose(mbps, stats.rate_by_service(cube).estimate * 216 * 0.015)
    assert (mbps.sel(scheme="joint_fair") > 0).all()

    # The counts that the example states, against TS 38.101-1's 106, 51 and 24.
    system = FINDINGS["nr_20mhz"].configs[0]["system"]
    grid = {key: system[key] for key in ("used_subcarriers", "block_size")}
    scenario = mnnoma.Scenario(np.ones((3, 1)), [2048, 1024, 512], **grid)
    assert scenario.sample_rate_hz == pytest.approx(1e6 * system["sample_rate_mhz"])
    assert [len(blocks) for blocks in scenario.blocks] == [106, 53, 26]
