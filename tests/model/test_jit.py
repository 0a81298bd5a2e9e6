import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np

import mnnoma
from mnnoma.allocation.kernels.native import spend

PROGRAM = """
import mnnoma
from mnnoma.model.coupling_kernels import leaked_power
rate = mnnoma.rates(mnnoma.Scenario([[1], [1]], [2, 1]), [[1, 1], [1]])
print(rate.tolist(), sum(leaked_power.stats.cache_hits.values()))
"""


def test_workers_that_start_at_once_from_a_read_only_install(tmp_path):
    package = tmp_path / "mnnoma"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(mnnoma.__file__).parent, package, ignore=ignored)
    (package / "__pycache__").touch()  # unlike permissions, a file in the way also stops root

    def run(count, cache):
        environment = {**os.environ, "XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
        options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
        workers = [
            subprocess.Popen([sys.executable, "-c", PROGRAM], **options) for _ in range(count)
        ]
        return [tuple(worker.communicate()[0].strip().rsplit(" ", 1)) for worker in workers]

    expected = str(mnnoma.rates(mnnoma.Scenario([[1], [1]], [2, 1]), [[1, 1], [1]]).tolist())
    assert [rate for rate, _ in run(3, tmp_path / "cache")] == [expected] * 3
    assert run(1, tmp_path / "cache") == [(expected, "1")]
    assert run(1, package / "__pycache__" / "unwritable") == [(expected, "0")]

    with (package / "allocation" / "kernels" / "native.py").open("a") as other_kernels:
        other_kernels.write("# changed\n")
    assert run(1, tmp_path / "cache") == [(expected, "0")]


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
