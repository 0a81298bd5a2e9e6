"""Time and quality against a release, on the same trials, taken in turns."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

import mnnoma
from benchmarks.measure import interval, table
from benchmarks.released import COMMIT, FIRST_COMMIT, ROOT, released_process, released_tree, solve
from mnnoma.model.arrays import Floats
from tests.exhaustive import standing
from tests.systems import eva

PAPER = ("two_stage", "iwf_greedy", "oma")
_FIRST_TRIAL = f"""
import pickle, sys, mnnoma
scenario = mnnoma.Scenario(*pickle.load(sys.stdin.buffer))
for scheme in {(*PAPER, "joint_fair")}:
    mnnoma.allocate(scenario, scheme)
"""


def _both(release: Executor, scenario: mnnoma.Scenario, schemes: tuple[str, ...]) -> Floats:
    """(then and now, scheme, quantity): all seconds, efficiency, minimum rates met, objective."""
    task = (scenario.taps, scenario.fft_sizes, {"snr_db": scenario.settings.snr_db}, schemes)
    return np.array(
        [
            [[seconds, rate.sum(), *standing(scenario, rate)] for rate in rates]
            for rates, seconds in (release.submit(solve, *task).result(), solve(*task))
        ]
    )


def against_the_release(trials: int = 200) -> None:
    rows = []
    with released_process() as release:
        for users, snr_db in ((18, 10), (18, 30), (9, 10)):
            scenarios = (eva(trial, users, snr_db=snr_db) for trial in range(trials))
            before, now = np.sum([_both(release, s, PAPER) for s in scenarios], axis=0)
            for scheme, old, new in zip(PAPER, before, now, strict=True):
                changes = [f"{new[k] / old[k] - 1:+.3%}" for k in (1, 3)]
                met = f"{old[2]:.0f} / {new[2]:.0f}"
                rows.append([users, snr_db, scheme, f"{old[0] / new[0]:.2f}", *changes, met])
    header = ["users", "dB", "scheme", "speed-up of all three", "efficiency", "objective", "met"]
    table(f"Commit {COMMIT} / now, {trials} trials, coupling included", header, rows)


def flat_channels(trials: int = 30) -> None:
    with released_process(FIRST_COMMIT) as release:
        flat = (eva(trial, channel={"model": "flat"}) for trial in range(trials))
        before, now = np.array([_both(release, s, PAPER[:1])[:, 0] for s in flat]).swapaxes(0, 1)
    changes = [interval(100 * (now[:, k] - before[:, k]) / before[:, k].mean()) for k in (1, 3)]
    row = [f"{before[:, 0].sum() / now[:, 0].sum():.0f}", *changes]
    title = f"two_stage against commit {FIRST_COMMIT} on {trials} flat trials"
    table(title, ["speed-up", "efficiency, %", "objective, %"], [row])


def first_run() -> None:
    scenario = eva(0)

    def seconds(tree: Path) -> float:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(tree)}
            start, given = time.perf_counter(), pickle.dumps((scenario.taps, scenario.fft_sizes))
            command = [sys.executable, "-c", _FIRST_TRIAL]
            subprocess.run(command, input=given, cwd=tree, env=environment, check=True)
            return time.perf_counter() - start

    before, now = seconds(released_tree()), seconds(ROOT)
    row = [f"{before:.0f}", f"{now:.0f}", f"{before / now:.2f}"]
    title = "Seconds for one trial of the paper's schemes and joint_fair, with nothing compiled"
    table(title, [COMMIT, "now", "ratio"], [row])
