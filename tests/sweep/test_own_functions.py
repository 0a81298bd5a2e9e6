"""A function from a notebook cell or a script as a scheme."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from threading import Lock

import numpy as np
import pytest

import mnnoma
from mnnoma.allocation.names import REVISIONS
from mnnoma.sweep.planning.config_file import read_config
from mnnoma.sweep.planning.methods import plan_methods
from mnnoma.sweep.planning.own_functions import unpack_function
from tests.sweep.in_process import cube, sweep

CELL = """\
import logging, time
import numpy as np
from dataclasses import dataclass
from functools import cache
from math import floor
from scipy.special import expit

SHARE = 1.0
TABLE = {"weights": np.array([1.0, 0.5]), "names": {"a", "b", "c"}}

@dataclass
class Pick:
    user: int = 0

    @property
    def chosen(self):
        return self.user + 0

    def level(self, user):
        return float(user == self.chosen)

def scaled(by):
    return lambda x: by * x

pick, half = Pick(), scaled(0.5)
level = pick.level

def helper(n, depth=1):
    return helper(n, depth - 1) if depth else np.full(n, SHARE * TABLE["weights"][0])

@cache
def steps(n):
    return steps(n - 1) + 1 if n else 0

def mine(scenario, *, gain=2):
    logging.getLogger("mine").debug("%d at %f", steps(3), time.perf_counter())
    assert "a" in {"a", "b"} and floor(expit(0)) == 0
    return [half(gain * level(u)) * helper(n) for u, n in enumerate(scenario.fft_sizes)]
"""


def run_cell(text=CELL, file="<cell 1>"):
    names = {"__name__": "__main__"}
    exec(compile(text, file, "exec"), names)
    return names


def method(function):
    return plan_methods(read_config([{"schemes": [function]}]), Path())[0]


def test_a_function_is_a_scheme_and_only_an_edit_computes_it_again(tmp_path):
    assert sweep(tmp_path, trials=2, schemes=["oma", run_cell()["mine"]]) == 8
    rate = cube(tmp_path).rate.sel(scheme="mine", snr_db=10, trial=1)
    scenario = mnnoma.replay(tmp_path / "results" / "snr.zarr", trial=1, snr_db=10)
    np.testing.assert_array_equal(rate, mnnoma.allocate(scenario, run_cell()["mine"]).rate)
    names = run_cell("\n\n# moved down\nunrelated = 5\n" + CELL, "<cell 9>")
    assert sweep(tmp_path, trials=2, schemes=["oma", names["mine"]]) == 0
    names["SHARE"] = 0.5
    assert sweep(tmp_path, trials=2, schemes=["oma", names["mine"]]) == 4
    assert cube(tmp_path).rate.sel(scheme="mine", snr_db=10, trial=1)[0] < rate[0]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SHARE = 1.0", "SHARE = 0.9"),
        ("[1.0, 0.5]", "[1.0, 0.6]"),
        ('"b", "c"', '"b", "d"'),
        ("Pick(),", "Pick(1),"),
        ("self.user + 0", "self.user + 1"),
        ("user == self", "user != self"),
        ("scaled(0.5)", "scaled(0.4)"),
        ("by * x", "by + x"),
        ("depth=1", "depth=2"),
        ("gain=2", "gain=1"),
        ("if n else 0", "if n else 1"),
        ("np.full", "np.random.uniform"),
        ("import floor", "import ceil as floor"),
        ("import expit", "import logit as expit"),
    ],
)
def test_a_change_to_anything_that_it_refers_to_is_seen(old, new):
    assert old in CELL
    before, after = (method(run_cell(text)["mine"]) for text in (CELL, CELL.replace(old, new)))
    assert not before.warning + after.warning
    assert before.key != after.key


def test_a_script_finds_the_same_key_each_time_and_sends_its_own_modules(tmp_path):
    (tmp_path / "colorsys.py").write_text("FACTOR = 3")  # the name of one of Python's own
    (tmp_path / "script.py").write_text(
        CELL + "import colorsys\n"
        "def f(s): return colorsys.FACTOR * mine(s)[0][0]\n"
        "from mnnoma.sweep.planning import config, methods\n"
        "found = methods.plan_methods(config.Config(schemes=[f]), None)[0]\n"
        "print(found.key, found.pickled)"
    )
    (key, pickled), (again, _) = (
        subprocess.check_output(
            [sys.executable, tmp_path / "script.py"], env=os.environ | {"PYTHONHASHSEED": seed}
        ).split()
        for seed in "12"
    )
    assert key == again
    assert unpack_function(pickled)(mnnoma.Scenario([[1]], [4])) == 3


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("import numpy as np\ndef f(s): return np.load('p.npy')", "`load`"),
        ("from numpy import loadtxt as read\ndef f(s): return read('p')", "`loadtxt`"),
        ("def f(s): return open('p').read()", "`open`"),
        ("def f(s): return globals()['x']", "`globals`"),
        ("import os\ndef f(s): return os.environ['P']", "the module `os`"),
        ("from pathlib import Path\np = Path()\ndef f(s): return p", "the module `pathlib`"),
        ("def f(s):\n    import pandas", "the module `pandas`"),
    ],
)
def test_where_a_change_could_hide_nothing_is_reused(text, doubt):
    function = run_cell(text)["f"]
    assert method(function).key != method(function).key
    assert f"f uses {doubt}, whose changes mnnoma cannot see" in method(function).warning


def test_a_module_of_the_users_is_hashed_and_sent_as_it_is_in_memory(tmp_path, monkeypatch):
    (tmp_path / "my_helpers.py").write_text("LEVEL = 1\ndef level(): return LEVEL\n")
    monkeypatch.syspath_prepend(tmp_path)
    by_module = run_cell("import my_helpers\ndef f(s): return my_helpers.level()")["f"]
    by_name = run_cell("from my_helpers import level\ndef f(s): return level()")["f"]
    before = [method(by_module), method(by_name)]
    sys.modules["my_helpers"].LEVEL = 2
    after = [method(by_module), method(by_name)]
    del sys.modules["my_helpers"]
    (tmp_path / "my_helpers.py").unlink()
    assert len({found.key for found in before + after if not found.warning}) == 4
    assert [unpack_function(found.pickled)(None) for found in before + after] == [1, 1, 2, 2]


def test_a_function_that_calls_a_scheme_follows_its_revision(monkeypatch):
    texts = ["import mnnoma\ndef f(s): return mnnoma.allocate(s, 'oma').power", CELL + "f = mine"]
    texts.append("from mnnoma import allocate as go\ndef f(s): return go(s, 'oma').power")
    before = [method(run_cell(text)["f"]).key for text in texts]
    assert before == [method(run_cell(text)["f"]).key for text in texts]
    monkeypatch.setitem(REVISIONS, "oma", REVISIONS["oma"] + 1)
    kept = [method(run_cell(text)["f"]).key in before for text in texts]
    assert kept == [False, True, False]


def test_no_state_passes_from_one_result_to_the_next(tmp_path):
    counting = run_cell(
        CELL + "calls = []\ndef f(s):\n calls.append(1)\n return mine(s, gain=len(calls))"
    )
    sweep(tmp_path, trials=2, schemes=[counting["f"], partial(counting["mine"], gain=1)])
    np.testing.assert_array_equal(*cube(tmp_path).rate.sel(scheme=["f", "mine"]))


def test_functions_that_cannot_be_told_apart_or_sent_are_refused():
    def oma(scenario): ...

    lock = Lock()
    for schemes, message in [
        ([oma], "the name 'oma' is taken"),
        ([lambda s: 1, lambda s: 2], "the name 'lambda' is taken"),
        ([lambda s: lock], "lambda cannot be sent to the workers .*lock"),
    ]:
        with pytest.raises(mnnoma.InputError, match=message):
            plan_methods(read_config([{"schemes": schemes}]), Path())
