import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import mnnoma
from mnnoma.allocation.kernels.bound import spend

PROGRAM = """
import numpy as np
from mnnoma.allocation.kernels.bound import problem_rates, sinr_and_rates
from mnnoma.allocation.power.problem import Problem
one = np.ones(1)
problem = Problem(
    coupling=np.zeros((1, 1)), gain=np.ones((1, 1)), first_unit=np.arange(2),
    first_source=np.zeros(1, int), rate_per_nat=one, budget=100 * one,
)
print(problem_rates(problem, one)[0].round(3), sum(sinr_and_rates.stats.cache_hits.values()))
"""
COMPILED, LOADED = "0.693 0", "0.693 1"


@pytest.fixture
def package(tmp_path):
    """A read-only install. Unlike permissions, a file in the way also stops root."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(mnnoma.__file__).parent, tmp_path / "mnnoma", ignore=ignored)
    (tmp_path / "mnnoma" / "__pycache__").touch()
    return tmp_path / "mnnoma"


def run(package, count=1, cache="cache"):
    environment = {"XDG_CACHE_HOME": str(package.parent / cache), "NUMBA_CACHE_DIR": ""}
    environment = os.environ | environment | {"PYTHONDONTWRITEBYTECODE": "1"}
    options = {"cwd": package.parent, "env": environment, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([sys.executable, "-c", PROGRAM], **options) for _ in range(count)]
    return {worker.communicate()[0].strip() for worker in workers}


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_workers_that_start_at_once_and_a_damaged_or_unwritable_cache(package):
    assert run(package, 3) <= {COMPILED, LOADED}
    (file,) = (package.parent / "cache").rglob("*.*")
    for damaged in (b"", file.read_bytes()[:-100]):
        file.write_bytes(damaged)
        assert run(package) == {COMPILED}
    assert run(package) == {LOADED}
    assert run(package, cache="mnnoma/__pycache__/unwritable") == {COMPILED}


def test_only_what_a_kernel_is_compiled_from_compiles_it_again(package):
    assert run(package) == {COMPILED}
    edit(package / "report" / "page.py", "import ", "import  ")
    assert run(package) == {LOADED}
    problem = package / "allocation" / "power" / "problem.py"
    for old, new in (
        ("rate_per_nat", "swapped"),
        ("budget", "rate_per_nat"),
        ("swapped", "budget"),
    ):
        edit(problem, f"    {old}: Floats  #", f"    {new}: Floats  #")
    assert run(package) == {COMPILED}
    edit(package / "allocation" / "kernels" / "bound.py", "[k] += 1.0", "[k] += 0.5")  # a helper
    assert run(package) == {"1.099 0"}


def test_a_sum_does_not_depend_on_where_its_arrays_lie():
    @numba.njit
    def price(worth, cost, out):
        return spend(worth, cost, 1.0, 0.0, out, 1e-13)

    for size in range(4, 32):
        memory = np.random.default_rng(size).random(1000)
        worth, cost = memory[:size], memory[size : 2 * size]
        near, far = memory[2 * size : 3 * size], memory[-size:]
        assert price(worth, cost, near) == price(worth, cost, far)
        assert (near == far).all()
