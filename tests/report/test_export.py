import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

from mnnoma import InputError
from mnnoma.report.export import export
from tests.report.cubes import make_cube, save, skipping, with_services

ODD = r"[é_&%$#{}~^\<|:f"


@pytest.fixture(scope="module")
def cube():
    schemes = ["two_stage", "=1+1", ODD]
    cube = make_cube(
        schemes, 4, name="a\n\\b", model=["EVA", "*B"], isi=[False, True], users=[2, 3]
    )
    return skipping(cube, cube.trial == 0)


@pytest.fixture(scope="module")
def stored(cube, tmp_path_factory):
    return save(cube, tmp_path_factory.mktemp("cube") / "it's é.zarr")


def test_csv_has_a_row_a_user_and_no_formula(cube, stored, tmp_path):
    export(stored, tmp_path / "a.CSV")
    table = pd.read_csv(tmp_path / "a.CSV")
    assert len(table) == 3 * 2 * 2 * 4 * (2 + 3)
    assert table.scheme.unique().tolist() == ["two_stage", "'=1+1", ODD]
    table = table.replace("'=1+1", "=1+1").set_index(list(table.columns[:6]))
    back = table.to_xarray().reindex_like(cube)
    np.testing.assert_allclose(back.rate, cube.rate, rtol=1e-14)
    for name in ("spectral_efficiency", "floor_met"):
        np.testing.assert_allclose(back[name].sel(user=0).astype(float), cube[name], rtol=1e-14)


def test_mat_keeps_arrays_names_and_the_order_of_axes(cube, stored, tmp_path):
    export(stored, tmp_path / "a.mat")
    back = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)
    for name, values in cube.variables.items():
        np.testing.assert_array_equal(back[name], values)
        assert tuple(np.atleast_1d(back["dims"][name])) == values.dims
    assert back["units"]["rate"] == "bit/s/Hz"
    assert json.loads(back["attrs"]["config"])["seed"] == 0


def test_netcdf_is_the_same_cube(cube, stored, tmp_path):
    export(stored, tmp_path / "a.nc")
    back = xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_equal(back, cube)
    assert (back.attrs, back.rate.attrs) == (cube.attrs, cube.rate.attrs)
    assert back.floor_met.dtype == back.isi.dtype == bool


def test_latex_holds_the_means_and_escapes_names(cube, stored, tmp_path):
    export(stored, tmp_path / "a.tex")
    lines = (tmp_path / "a.tex").read_text(encoding="utf-8").splitlines()
    rows = [re.split(r"(?<!\\)&", line[:-2]) for line in lines if line.endswith(r"\\")]
    header, *rows = [[cell.strip() for cell in row] for row in rows]
    table = pd.DataFrame(rows, columns=header)
    means = cube.spectral_efficiency.mean("trial").transpose("model", "isi", "users", "scheme")
    found = table["Spectral efficiency (bit/s/Hz)"].str.split().str[0].astype(float)
    np.testing.assert_allclose(found, means.values.ravel(), atol=0.005)
    assert table["Left out"].tolist() == ["1", "0", "0"] * 8
    assert table.Scheme[2] == (
        r"{[}é\_\&\%\$\#\{\}\textasciitilde{}\textasciicircum{}\textbackslash{}"
        r"\textless{}\textbar{}:f"
    )
    assert [line for line in lines if line.endswith("rule")] == [
        r"\toprule",
        r"\midrule",
        r"\bottomrule",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(stored, tmp_path):
    export(stored, tmp_path / "a.tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{a}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "paper"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stdout


def test_one_trial_without_axes_exports(tmp_path):
    cube = make_cube(["oma"], 1)
    stored = save(cube, tmp_path / "a.zarr")
    total = cube.spectral_efficiency.item()
    for name, read in [
        ("a.csv", pd.read_csv),
        ("a.mat", scipy.io.loadmat),
        ("a.nc", xr.load_dataset),
    ]:
        export(stored, tmp_path / "new" / name)
        np.testing.assert_allclose(read(str(tmp_path / "new" / name))["spectral_efficiency"], total)
    export(stored, tmp_path / "a.tex")
    assert f"oma & {total:.2f} & " in (tmp_path / "a.tex").read_text()


def test_services_reach_every_format(tmp_path):
    axes = {"5g é.speed_kmh": [0, 500], "case": ["007", "=a"], "users": [3, 6]}
    cube = with_services(make_cube(["oma"], 4, **axes), ("5g é", "+b"))
    stored = save(cube, tmp_path / "a.zarr")
    for extension in ("csv", "mat", "nc", "tex"):
        export(stored, tmp_path / f"a.{extension}")

    rows = pd.read_csv(tmp_path / "a.csv")
    assert set(rows.service) == {"5g é", "'+b"}
    np.testing.assert_allclose(rows.rate_mbps, 7.68 * rows.rate)
    assert rows.in_outage.tolist() == (rows.rate < 0.4999).tolist()

    matlab = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert matlab["dims"]["service"][0] == "x5g___speed_kmh"
    assert (matlab["x5g___speed_kmh"].tolist(), matlab["case_"].tolist()) == tuple(axes.values())[
        :2
    ]
    assert matlab["service"][1, 0, 1, 2].tolist() == cube.service[1, 0, 1, 2].values.tolist()

    back = xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_equal(back.drop_vars(["rate_mbps", "in_outage"]), cube)
    assert back.rate_mbps.units == "Mbit/s"

    first = cube.rate.where(cube.service == "+b")[0, 0, 0, 0].mean()
    assert f"0 & 007 & 3 & oma & +b & {7.68 * first:.2f} [" in (tmp_path / "a.tex").read_text(
        "utf-8"
    )


def test_an_existing_file_survives_a_failed_export(stored, tmp_path, monkeypatch):
    def disk_fills_up(path, *args, **kwargs):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    target = tmp_path / "a.mat"
    target.write_text("earlier")
    monkeypatch.setattr(scipy.io, "savemat", disk_fills_up)
    with pytest.raises(InputError, match=r"a\.mat: cannot be written \(No space"):
        export(stored, target)
    with pytest.raises(InputError, match="no such folder"):
        export(tmp_path / "missing.zarr", target)
    assert target.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [target]


def test_bad_targets_are_refused(stored, tmp_path):
    with pytest.raises(InputError, match=r"cannot export to \.xlsx.*\.csv, \.mat, \.nc, \.tex"):
        export(stored, tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="inside the cube"):
        export(stored, stored / "a.csv")
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        export(stored, tmp_path / "folder.csv")
