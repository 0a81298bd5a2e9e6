import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from mnnoma import InputError, stats
from mnnoma.report import FIGURE_KINDS
from mnnoma.report.products import write_all
from mnnoma.report.summary import write_summary
from mnnoma.report.terminal import results_text
from tests.report.cubes import finished_run, make_cube, skipping, with_config, with_services

IN_WORKERS = """
import pathlib, sys
from mnnoma.report.products import write_all
output, cube, usage, table = map(pathlib.Path, sys.argv[1:])
write_all(output, [cube], usage, table, cores=2)
"""


def joined(tmp_path, *cubes):
    write_summary(tmp_path / "a.csv", cubes, [stats.summary(cube) for cube in cubes])
    return pd.read_csv(tmp_path / "a.csv")


def test_the_summary_joins_sweeps(tmp_path):
    snr = make_cube(["two_stage", "@mine:f"], name="=snr", snr_db=[-5.0, 5.0])
    snr = skipping(snr, (snr.trial < 4) | (snr.snr_db < 0))
    users = make_cube(["oma"], name="users", users=[3], isi=[True])
    table = joined(tmp_path, snr, users, make_cube(["oma"]))
    keys = ["sweep", "snr_db", "users", "scheme", "trials", "left_out"]
    assert table[keys].to_numpy().tolist() == [
        ["'=snr", -5, 18, "two_stage", 0, 12],
        ["'=snr", -5, 18, "'@mine:f", 12, 0],
        ["'=snr", 5, 18, "two_stage", 8, 4],
        ["'=snr", 5, 18, "'@mine:f", 12, 0],
        ["users", 10, 3, "oma", 12, 0],
        ["demo", 10, 18, "oma", 12, 0],
    ]
    for name in ("spectral_efficiency", "fairness", "floor_met"):
        np.testing.assert_allclose(table[name][:4], snr[name].mean("trial").values.T.ravel())


def test_another_sweeps_axis_holds_what_the_case_or_the_service_really_had(tmp_path):
    names = ("still", "=train")
    cases = {"-1": {"snr_db": 30, "speed_kmh": 3}, "b": {"=train.speed_kmh": 500}}
    first = with_services(make_cube(["oma"], case=list(cases)), names)
    first = with_config(first, sweeps={"demo": {"case": cases}})
    second = make_cube(["oma"], name="other", snr_db=[0], **{"=train.speed_kmh": [120]})
    table = joined(tmp_path, first, with_services(second, names)).fillna("")
    assert table[["case", "snr_db", "'=train.speed_kmh"]].to_numpy().tolist() == [
        ["'-1", 30, 3],
        ["b", 10, 500],
        ["", 0, 120],
    ]
    assert "'=train.rate_mbps_low" in table


def test_workers_write_column_wide_figures_and_load_nothing_of_the_solvers(tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("a.b_tradeoff.png", "mine.png"):  # of an earlier config, and the user's own
        (tmp_path / "figures" / name).touch()
    cube = make_cube(["oma"], name="a.b", snr_db=[0, 10])
    _, [path], usage = finished_run(tmp_path, cube)
    command = [sys.executable, "-X", "importtime", "-c", IN_WORKERS]
    command += [tmp_path, path, usage, tmp_path / "table.txt"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split()[-1] for line in run.stderr.splitlines()}
    assert "xarray" in loaded
    assert not loaded & {"numba", "cvxpy", "scipy.stats", "matplotlib.pyplot"}
    assert (tmp_path / "table.txt").read_text(encoding="utf-8") == results_text([cube])
    names = {f"a.b_{kind}.{suffix}" for kind in FIGURE_KINDS for suffix in ("png", "pdf")}
    assert {path.name for path in (tmp_path / "figures").iterdir()} == names | {"mine.png"}
    for path in (tmp_path / "figures").glob("*.pdf"):
        assert b"/MediaBox [ 0 0 252 " in path.read_bytes()
        assert b"/FontFile2" in path.read_bytes()
        assert b"/Type3" not in path.read_bytes()
        assert imread(path.with_suffix(".png")).shape[1] == 3.5 * 300

    (tmp_path / "alone").mkdir()
    write_all(*finished_run(tmp_path / "alone", cube))
    for name in ("report.html", "summary.csv"):
        assert (tmp_path / "alone" / name).read_bytes() == (tmp_path / name).read_bytes()


def truncate(path):
    next(chunk for chunk in (path / "rate").iterdir() if chunk.name[0] == "0").write_bytes(
        b"x" * 20
    )


@pytest.mark.parametrize(
    ("attrs", "damage", "message"),
    [
        ({}, shutil.rmtree, "no such folder"),
        ({}, lambda path: (path / ".zmetadata").write_text("{"), "not a readable cube"),
        ({}, truncate, "not a readable cube"),
        ({"format_version": None}, None, "not an mnnoma cube"),
        ({"format_version": 99}, None, "upgrade mnnoma"),
        ({"sweep": "../up"}, None, "is a path"),
    ],
)
def test_a_bad_cube_is_named_and_gives_no_figure(tmp_path, attrs, damage, message):
    run = finished_run(tmp_path, make_cube(["oma"], 2).assign_attrs(attrs))
    if damage:
        damage(tmp_path / "0.zarr")
    with pytest.raises(InputError, match=message):
        write_all(*run)
    assert not list(tmp_path.rglob("*.png"))
