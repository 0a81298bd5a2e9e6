"""The manual's commands and snippets, run in order in a stand-in for a fresh clone."""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import mnnoma

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Two trials, and no second set-up of the environment that runs these tests.
FEW_TRIALS = """
make() { command make -o .venv/.ready TRIALS=2 CORES=2 "$@"; }
mnnoma() { if [ "$1" = run ]; then set -- "$@" --config trials=2; fi; command mnnoma "$@"; }
"""


def blocks(page, kinds):
    """A page's fenced blocks of these kinds, as matches of (kind, content)."""
    text = (ROOT / page).read_text(encoding="utf-8")
    found = [b for b in re.finditer(r"```(\w+)\n(.*?)```", text, re.DOTALL) if b[1] in kinds]
    assert found, page
    return found


def follow(page, kinds):
    """Run a page's blocks, and return the names that they define.

    A YAML block is saved under the file name given before it.
    """
    names = {}
    for block in blocks(page, kinds):
        if block[1] == "yaml":
            before = block.string[: block.start()]
            Path(re.findall(r"`(\w+\.yaml)`", before)[-1]).write_text(block[2])
        elif block[1] == "python":
            exec(block[2], names)
        else:
            command = ["bash", "-ec", FEW_TRIALS + block[2]]
            done = subprocess.run(command, capture_output=True, text=True, timeout=600)
            assert done.returncode == 0, block[2] + done.stdout + done.stderr
    plt.close("all")
    return names


@pytest.mark.skipif(sys.prefix == sys.base_prefix, reason="the manual uses a virtual environment")
def test_the_manual_runs(tmp_path, monkeypatch):
    for name in ("Makefile", "Snakefile", "config.yaml", "workflow", "profiles", "examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    plt.switch_backend("agg")

    follow("docs/tutorial.md", ("sh", "yaml", "python"))
    follow("docs/results.md", ("sh", "python"))
    for page in ("README.md", "docs/api.md", "docs/cubes.md"):
        follow(page, ("python",))

    assert "joint" in xr.open_zarr("results/users.zarr").scheme
    assert (xr.open_zarr("results/own_scheme/snr.zarr").spectral_efficiency > 1).all()
    for made in ("results/report.html", "allocation.png", "receiver.tex", "snr.mat"):
        assert Path(made).stat().st_size


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in mnnoma.__all__:
        assert getattr(mnnoma, name).__doc__
        assert re.search(rf"`(mnnoma\.)?{name}\b", reference), name
