"""`mnnoma.run` in a script without a main guard, and in a real Jupyter kernel."""

import os
import pickle
import signal
from pathlib import Path

import nbformat
import psutil
import pytest
import xarray as xr
from nbclient import NotebookClient

import mnnoma
from mnnoma.cli import main
from tests.pipeline.harness import PATIENCE, RESULTS, wait_until
from tests.sweep.in_process import TINY, assert_same_bits

SCRIPT = """
import pickle, mnnoma
try:
    cubes = mnnoma.run("config.yaml", cores=1)
except KeyboardInterrupt:
    print("The script goes on.")
else:
    open("cubes.pickle", "wb").write(pickle.dumps(cubes))
"""


def test_an_interrupted_script_leaves_no_worker_and_resumes(start, project, undisturbed):
    (project / "script.py").write_text(SCRIPT)
    (project / "hold").touch()
    script = start(project, "script.py", env={"GATE_AFTER": "24"})
    script.held_worker()
    script.wait_for(lambda: list(project.glob("results/.work/blocks/*/*")))
    started = psutil.Process(script.pid).children(recursive=True)
    os.kill(script.pid, signal.SIGINT)  # the script alone, as a notebook's button does
    output = script.succeeds()
    assert "The script goes on." in output
    assert "Traceback" not in output
    wait_until(lambda: not any(map(is_alive, started)), seconds=10)

    (project / "hold").unlink()
    output = start(project, "script.py").succeeds()
    assert f" of {RESULTS} results" in output
    assert "Reused 0 " not in output
    cubes = pickle.loads((project / "cubes.pickle").read_bytes())
    assert list(cubes) == ["snr"]
    assert_same_bits(cubes["snr"], undisturbed)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_notebook_runs_in_a_kernel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for home in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):  # so the kernel is this environment's
        monkeypatch.setenv(home, str(tmp_path / "home"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    assert main(["init", "notebook"]) == 0
    notebook = nbformat.read("sweep.ipynb", as_version=4)
    client = NotebookClient(notebook, timeout=PATIENCE)
    client.create_kernel_manager().ip = "127.0.0.1"
    client.execute()

    first, second, last = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    assert "80/80" in printed(first)
    assert "Reused 80 of 120 results" in printed(second)
    assert "image/png" in second[-1].data
    assert "estimate" in last[-1].data["text/html"]
    assert all(output.get("name") != "stderr" for output in (*first, *second, *last))
    efficiency = xr.open_zarr("results/notebook/snr.zarr").spectral_efficiency
    assert (efficiency.sel(scheme="equal_parts") > 0).all()
    Path("other.yaml").write_text("output: results/notebook")
    assert main(["clean", "other.yaml"]) == 0
    assert any(Path("results/notebook/.work/blocks").iterdir())


def printed(outputs):
    return "".join(output.get("text", "") for output in outputs)


@pytest.mark.parametrize(
    ("config", "cores", "message"),
    [
        ({"trails": 3}, 1, "trails"),
        ("absent.yaml", 1, "absent.yaml"),
        (["trials"], 1, "expected a dict or a path"),
        ({}, 0, "cores"),
        ({}, True, "cores"),
    ],
)
def test_bad_input_raises_before_anything_is_written(tmp_path, monkeypatch, config, cores, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mnnoma.InputError, match=message):
        mnnoma.run(config, cores=cores)
    assert not list(tmp_path.iterdir())


def test_errors_of_the_pipeline_arrive_as_exceptions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(mnnoma.InputError, match="output: cannot write in file"):
        mnnoma.run(TINY | {"output": "file"})
    with pytest.raises(mnnoma.SolverError, match="Trial 0 of lambda: ZeroDivisionError"):
        mnnoma.run(TINY | {"trials": 1, "schemes": [lambda scenario: 1 / 0]}, cores=1)
