import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from mnnoma.report import FIGURE_KINDS
from mnnoma.report.__main__ import main
from tests.report.cubes import make_cube, save, skipping


def test_summary_joins_sweeps_without_loading_matplotlib(tmp_path):
    snr = make_cube(["two_stage", "@mine:f"], name="=snr", snr_db=[-5.0, 5.0])
    snr = skipping(snr, (snr.trial < 4) | (snr.snr_db < 0))
    cubes = [snr, make_cube(["oma"], name="users", users=[3], isi=[True]), make_cube(["oma"])]
    paths = [save(cube, tmp_path / f"{index}.zarr") for index, cube in enumerate(cubes)]
    command = [sys.executable, "-X", "importtime", "-m", "mnnoma.report", "summary"]
    run = subprocess.run([*command, tmp_path / "a.csv", *paths], capture_output=True, check=True)
    assert b" xarray" in run.stderr
    assert b" matplotlib" not in run.stderr
    table = pd.read_csv(tmp_path / "a.csv")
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


def test_figures_are_column_wide_in_both_formats(tmp_path):
    cube = save(make_cube(["oma"], name="a.b", snr_db=[0, 10]), tmp_path / "a.zarr")
    assert main(["figures", str(tmp_path / "figures"), str(cube)]) == 0
    names = {f"a.b_{kind}.{suffix}" for kind in FIGURE_KINDS for suffix in ("png", "pdf")}
    assert {path.name for path in (tmp_path / "figures").iterdir()} == names
    for path in (tmp_path / "figures").glob("*.pdf"):
        assert b"/MediaBox [ 0 0 252 " in path.read_bytes()
        assert b"/FontFile2" in path.read_bytes()
        assert b"/Type3" not in path.read_bytes()
        assert imread(path.with_suffix(".png")).shape[1] == 3.5 * 300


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
def test_a_bad_cube_gives_one_line_and_no_file(tmp_path, capsys, attrs, damage, message):
    path = save(make_cube(["oma"], 2).assign_attrs(attrs), tmp_path / "a.zarr")
    if damage:
        damage(path)
    assert main(["figures", str(tmp_path / "figures"), str(path)]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.rglob("*.png"))
