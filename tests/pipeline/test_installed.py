"""The commands of a wheel, outside the checkout, in a folder with an awkward name."""

import re
import subprocess
import sys

import pandas as pd
import xarray as xr
import yaml

from mnnoma.cli import main
from mnnoma.report import FIGURE_KINDS
from tests.pipeline.harness import GATED, RESULTS, ROOT, make_project
from tests.sweep.in_process import TINY

NAME = 'l\'été "<b>" {1} $x'


def test_init_run_status_and_export_from_a_wheel(start, tmp_path, undisturbed):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    install = ["install", "--no-index", "--no-deps", "--target", site, *tmp_path.glob("*.whl")]
    start(tmp_path, "-m", "pip", *install).succeeds()
    project = tmp_path / "my 'café' \"runs\""
    project.mkdir()

    def mnnoma(*arguments):
        # Compiling the kernels for this copy would take longer than all the rest.
        env = {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}
        return start(project, site / "bin" / "mnnoma", *arguments, env=env).succeeds()

    mnnoma("init", "notebook")
    assert (project / "sweep.ipynb").exists()
    mnnoma("init")
    assert (project / "config.yaml").read_bytes() == (ROOT / "config.yaml").read_bytes()

    make_project(project)
    (project / "random.py").write_text("raise SystemExit('a file of the user was imported')")
    sweeps = {NAME: TINY["sweeps"]["snr"]}
    config = TINY | GATED | {"trials": 99, "output": "d'où $HOME", "sweeps": sweeps}
    (project / "é 1.yaml").write_text(yaml.safe_dump(config), encoding="utf-16")
    log = mnnoma("run", "é 1.yaml", "--cores", 2, "--config", "trials=24")
    assert log.splitlines()[-1] == f"Report: {config['output']}/report.html"
    assert len(re.sub(r"solve: .*\n", "", log).strip().splitlines()) == 12  # with two tables
    assert "two_stage" in log

    output = project / config["output"]
    cube = output / f"{NAME}.zarr"
    xr.testing.assert_allclose(xr.open_zarr(cube).sum_capacity, undisturbed.sum_capacity, rtol=1e-3)
    figures = {f"{NAME}_{kind}.{end}" for kind in FIGURE_KINDS for end in ("png", "pdf")}
    assert {file.name for file in (output / "figures").iterdir()} >= figures
    assert set(pd.read_csv(output / "summary.csv")["sweep"]) == {NAME}
    assert "&lt;b&gt;" in (output / "report.html").read_text(encoding="utf-8")

    assert f"{RESULTS:>11} {75 * 4:>11}" in mnnoma("status", "é 1.yaml")
    assert "up to date" in mnnoma("status", "é 1.yaml", "--config", "trials=24")
    assert main(["export", str(cube), str(tmp_path / "cube.nc")]) == 0
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "cube.nc").rate, xr.open_zarr(cube).rate)


def test_init_overwrites_nothing_and_errors_are_one_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.yaml").write_text("mine")
    for command in (["init"], ["status", "absent.yaml"], ["export", "absent.zarr", "a.csv"]):
        assert main(command) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert ("exists already" if command == ["init"] else command[1]) in line
    assert (tmp_path / "config.yaml").read_text() == "mine"
