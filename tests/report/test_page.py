import base64
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from mnnoma import InputError, stats
from mnnoma.report.page import section
from mnnoma.report.products import write_all
from tests.report.cubes import finished_run, make_cube, skipping, with_services

NAME = "<b>sweep & {{ 7 * 7 }}"
SCHEME = '"><i>' + "long_" * 20 + "module:f"
WARNING = "<script>.npy: these taps look like a frequency response"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def cube():
    cube = make_cube(["two_stage", "iwf_greedy", SCHEME], name=NAME, snr_db=[0, 10])
    cube["converged"].loc[{"scheme": "iwf_greedy", "snr_db": 10, "trial": [3, 7]}] = False
    config = {"seed": 41, "schemes": [SCHEME], "system": {"users": 6, "min_rate": 0.5}}
    cube = cube.assign_attrs(config=json.dumps(config), warnings=json.dumps([WARNING]))
    return skipping(cube, (cube.trial == 0) & (cube.snr_db == 0))


@pytest.fixture(scope="module")
def page(cube, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    write_all(*finished_run(folder, cube))
    return folder / "report.html"


def test_the_page_tells_the_whole_run_and_names_stay_text(page, cube):
    source = page.read_text(encoding="utf-8")
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())
    point = cube.sel(scheme="iwf_greedy", snr_db=10)
    lead = point.spectral_efficiency - cube.spectral_efficiency.sel(scheme="two_stage", snr_db=10)
    for expected in [
        "1.23 core-hours",
        f"Warnings {WARNING}",
        f"Sweep {NAME}",
        f"10 {SCHEME} ",
        f"10 iwf_greedy {point.spectral_efficiency.mean():.2f} [",
        f"] {100 * point.floor_met.mean():.1f} [",
        f"10 {lead.mean():.3f} [",
        "undecided two_stage has a higher spectral efficiency than iwf_greedy at every SNR.",
        "other settings than the paper's: users = 6.",
        "1 of 72 results are NaN",
        "2 of 72 solves did not converge",
        "iwf_greedy snr_db = 10 2 of 12 3, 7",
        "seed: 41",
        "numpy 2.4.6",
    ]:
        assert expected in text
    assert not re.search("<(b|i|script)>", source)
    links = re.findall(r'(?:src|href)="([^"]*)"', source)
    assert all(link.startswith(("data:", "#")) for link in links)
    shown = {base64.b64decode(link[22:]) for link in links if link.startswith("data:image/png")}
    assert len(shown) == 4
    assert shown == {path.read_bytes() for path in page.parent.glob("figures/*.png")}


def test_without_a_floor_the_page_boasts_of_none_met(tmp_path):
    cube = with_services(make_cube(["oma"], snr_db=[10]))
    write_all(*finished_run(tmp_path, cube.assign(rate_floor=0 * cube.rate_floor)))
    source = (tmp_path / "report.html").read_text(encoding="utf-8")
    text = re.sub(r'src="[^"]*"|<pre>.*</pre>', "", source, flags=re.DOTALL)
    assert "Mbit/s" in text
    assert not re.search("floor|outage|minimum rate", text, re.IGNORECASE)
    assert list(tmp_path.glob("figures/*_floor_met.png"))  # a manuscript may include it


def test_cases_services_and_the_fair_rate_have_their_tables():
    cube = with_services(make_cube(["joint_fair", "oma"], case=["15", "<mixed>"]))
    content = section(cube, stats.summary(cube))
    tables = {(total, along): table for total, along, _, table in content["differences"]}
    assert len(tables) == 4
    fair = 6 * np.exp(np.log(cube.rate).mean("user")).mean("trial").sel(scheme="oma").values
    assert tables["fair_rate", "case"].header[-1] == "<mixed>"
    assert tables["fair_rate", "case"].rows[1][1].startswith(f"{fair[1] - fair[0]:.3f} [")
    assert content["summary"].rows[3][3].startswith(f"{fair[1]:.2f} [")
    rate = cube.rate.where(cube.service == "train").sel(scheme="oma", case="15").mean()
    assert content["services"].rows[3][:3] == ["15", "oma", "train"]
    assert content["services"].rows[3][3].startswith(f"{7.68 * rate:.2f} [")


@pytest.mark.parametrize("content", ["", "[]", "{}", '{"core_hours": NaN}', None])
def test_a_bad_usage_file_is_named(cube, tmp_path, content):
    output, cubes, usage = finished_run(tmp_path, cube)
    usage.unlink()
    if content is not None:
        usage.write_text(content)
    with pytest.raises(InputError, match=r"usage\.json: cannot read core_hours"):
        write_all(output, cubes, usage)


# Frames give exact widths; a headless window cannot be as narrow as a phone.
PROBE = """<script>onload = () => document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
    page.querySelectorAll("details").forEach(details => details.open = true);
    const {scrollWidth, clientWidth} = page.documentElement;
    const drawn = [...page.images].filter(image => image.naturalWidth && image.width > 280);
    return {overflow: scrollWidth - clientWidth, figures: drawn.length};
  }));</script>
<iframe src="report.html" width="360"></iframe><iframe src="report.html" width="1280"></iframe>"""


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_chromium_shows_the_figures_and_fits_a_phone_and_a_desktop(page, tmp_path):
    probe = page.with_name("probe.html")
    probe.write_text(PROBE)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    command = [CHROMIUM, *flags.split(), f"--user-data-dir={tmp_path}", probe.as_uri()]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.insert(1, "--no-sandbox")  # Chromium refuses to start as root otherwise
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    found = json.loads(re.search(r"<body>(.*)</body>", run.stdout, re.DOTALL)[1])
    assert found == [{"overflow": 0, "figures": 4}] * 2
