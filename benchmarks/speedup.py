"""Time and quality against the first release, on the same trials, taken in turns."""

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measure import table
from benchmarks.released import COMMIT, released_process, solve
from tests.exhaustive import standing
from tests.systems import eva


class Case(NamedTuple):
    name: str
    schemes: tuple[str, ...]
    trials: int
    snr_db: float = 10
    system: dict[str, Any] | None = None


_PAPER = ("two_stage", "iwf_greedy", "oma")
_FLAT = {"channel": {"model": "flat"}}
CASES = [
    *(Case(f"{snr_db} dB", ("joint",), 30, snr_db) for snr_db in (0, 10, 20, 30)),
    Case("FFT 2048", ("joint",), 3, system={"sizes": (2048, 1024, 512)}),
    Case("flat", ("two_stage",), 2, system=_FLAT),
    Case("flat", ("iwf_greedy",), 2, system=_FLAT),
    Case(
        "TDL-A, 10 ns",
        ("two_stage",),
        8,
        system={"channel": {"model": "TDL-A", "delay_spread_ns": 10}},
    ),
    Case("EVA", _PAPER, 30),
]


def _row(release: Executor, case: Case) -> list[object]:
    measured = []
    for trial in range(case.trials):
        scenario = eva(trial, snr_db=case.snr_db, **case.system or {})
        task = (scenario.taps, scenario.fft_sizes, {"snr_db": case.snr_db}, case.schemes)
        measured.append(
            [
                (seconds, *np.sum([standing(scenario, rate) for rate in rates], axis=0))
                for rates, seconds in (release.submit(solve, *task).result(), solve(*task))
            ]
        )
    (slow, met_before, before), (fast, met, after) = np.sum(measured, axis=0)
    return [
        ", ".join(case.schemes),
        case.name,
        case.trials,
        f"{slow / case.trials:.3g} / {fast / case.trials:.3g} = {slow / fast:.1f}x",
        f"{after / before - 1:+.2%}",
        f"{met_before:.0f} / {met:.0f}",
    ]


def against_the_release() -> None:
    def rows() -> Iterator[list[object]]:
        with released_process() as release:
            yield from (_row(release, case) for case in CASES)

    header = ["schemes", "case", "trials", "core-seconds", "objective", "floor met"]
    table(f"Commit {COMMIT} / now, 18 users, coupling included", header, rows())
