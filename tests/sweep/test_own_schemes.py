"""`"my_module:my_scheme"` from a file beside the config."""

import re
import sys

import numpy as np
import pytest

import mnnoma
from mnnoma.allocation.names import REVISIONS
from mnnoma.sweep.planning.built_ins_used import behind_sources
from tests.sweep.in_process import cube, plan_run, sweep

SCHEME = """\
from __future__ import annotations
from dataclasses import dataclass
import numpy as np
from json import SHARE  # the file beside this one, whose name is taken

@dataclass
class Only:
    user: int

def first(scenario):
    power = [np.full(n, SHARE * (u == Only(0).user)) for u, n in enumerate(scenario.fft_sizes)]
    return power, [2, 0, 1]
"""
CONFIG = {"trials": 2, "schemes": ["oma", "mine:first"]}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(SCHEME)
    (tmp_path / "json.py").write_text("SHARE = 1.0\n")
    return tmp_path


def test_rates_are_mnnomas_own_and_the_order_is_the_schemes(folder):
    sweep(folder, **CONFIG)
    cell = cube(folder).sel(scheme="mine:first", snr_db=10, trial=1)
    scenario = mnnoma.replay(folder / "results" / "snr.zarr", trial=1, snr_db=10)
    gain = np.abs(np.fft.fft(scenario.taps[0], 16)[:: 16 // scenario.fft_sizes[0]]) ** 2
    np.testing.assert_allclose(cell.rate, [np.log2(1 + 10 * gain).mean(), 0, 0])
    np.testing.assert_array_equal(cell.decode_position, [1, 2, 0])
    assert not hasattr(sys.modules["json"], "SHARE")


def test_an_edit_to_the_file_or_its_helper_recomputes_that_scheme_alone(folder):
    assert sweep(folder, **CONFIG) == 8
    rate = cube(folder).rate.sel(scheme="mine:first", user=0)
    (folder / "json.py").write_text("SHARE = 0.5\n")
    assert sweep(folder, **CONFIG) == 4
    assert (cube(folder).rate.sel(scheme="mine:first", user=0) < rate).all()
    (folder / "mine.py").write_text(SCHEME.replace("Only(0)", "Only(1)"))
    assert sweep(folder, **CONFIG) == 4
    assert (cube(folder).rate.sel(scheme="mine:first", user=0) == 0).all()


@pytest.mark.parametrize(
    ("helper", "message"),
    [
        ("SHARE = 2.0", "over its budget"),
        ("import absent", "No module named 'absent'"),
        ("raise SystemExit(3)", "SystemExit: 3"),
    ],
)
def test_a_bad_scheme_fails_the_run_and_costs_no_other_result(folder, helper, message):
    (folder / "json.py").write_text(helper)
    with pytest.raises(mnnoma.SolverError, match=re.compile(f"4 results failed.*{message}", re.S)):
        sweep(folder, **CONFIG)
    assert not (folder / "results" / "snr.zarr").exists()
    assert sweep(folder, trials=2, schemes="oma") == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [("def frist(s): ...", "did you mean 'frist'"), ("def first(:", "not valid Python.*line 1")],
)
def test_mistakes_in_the_file_are_found_before_any_job(folder, text, message):
    (folder / "mine.py").write_text(text)
    with pytest.raises(mnnoma.InputError, match=message):
        plan_run(folder, **CONFIG)


@pytest.mark.parametrize(
    ("text", "behind"),
    [
        ("import mnnoma  # to allocate\nmnnoma.gains(s)", set()),
        ("from mnnoma import allocate\nallocate(s, scheme='oma')", {"oma"}),
        ("mnnoma.optimise_power(s, mnnoma.allocate(s, 'oma').power)", {"oma", "two_stage"}),
        ("def waterfill(): ...\nallocation = self.allocate(waterfill())", set()),
        ("import mnnoma as m\nm.waterfill(g, 1), m.allocate(s, 'joint')", {"stage1", "joint"}),
        ("from mnnoma import allocate as go\nhelper.go(s, 'oma')", {"oma"}),
        ("from mnnoma import *", set(REVISIONS)),
        ("import_module('mnnoma')", set(REVISIONS)),
        ("mnnoma.allocate(s, name)", set(REVISIONS)),
        ("from mnnoma import allocate as go\nmap(go, a, b)", set(REVISIONS)),
        ("getattr(mnnoma, 'allocate')", set(REVISIONS)),
        ("from mnnoma.allocation.schemes import oma\noma.f()", set(REVISIONS)),
        ("import mnnoma.allocation.schemes.oma as theirs\ntheirs.f()", set(REVISIONS)),
    ],
)
def test_the_built_in_schemes_that_a_file_may_call(text, behind):
    assert behind_sources(["import mnnoma", text]) == behind
