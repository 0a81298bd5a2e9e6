"""Each hot kernel beside the limit that this machine sets for it."""

from collections.abc import Callable, Iterator

import numpy as np
from mnnoma.allocation.columns import column_store
from mnnoma.allocation.power.relaxation import Relaxation

import mnnoma
from benchmarks.measure import bandwidth, fastest, fma_rate, table
from mnnoma.allocation.kernels.native import climb_bound, problem_rates
from mnnoma.allocation.power.problem import Goal, restrict
from mnnoma.allocation.power.waterfilling import waterfill_in_turn
from tests.systems import eva


def _streaming(name: str, size: float, call: Callable[[], object], passes: int = 1) -> list[str]:
    seconds, limit = fastest(call) / passes, bandwidth(size)
    rates = [f"{rate / 1e9:.0f} GB/s" for rate in (size / seconds, limit)]
    return [
        f"{name}, {size / 1e6:.1f} MB",
        f"{seconds * 1e6:.0f}",
        *rates,
        f"{size / seconds / limit:.0%}",
    ]


def _rows() -> Iterator[list[str]]:
    scenario = eva(0)
    grid, coupling = scenario._grid, scenario._coupling
    everything = np.ones(grid.user.size)
    terms = coupling.factors.terms
    operations = grid.fft_sizes @ ((terms + 2 * (terms > 0)) @ grid.sizes)[grid.numerology]
    seconds, limit = fastest(lambda: coupling.leaked(everything)), fma_rate()
    rates = [f"{rate / 1e9:.1f} GFMA/s" for rate in (operations / seconds, limit)]
    yield [
        "All leakage columns",
        f"{seconds * 1e6:.0f}",
        *rates,
        f"{operations / seconds / limit:.0%}",
    ]

    filling = waterfill_in_turn(scenario, everything > 0)
    lengths = column_store(scenario).place[grid.numerology[grid.user], -1]
    yield _streaming(
        "Water-filling sweep",
        4 * lengths[filling.power > 0].sum(),
        lambda: waterfill_in_turn(scenario, everything > 0, filling, -1.0, 200),
        passes=200,
    )

    start = np.concatenate(mnnoma.allocate(scenario, "stage1").power)
    problem, pairs, users = restrict(scenario, start, np.arange(scenario.users))
    size = 8 * np.diff(problem.first_pair) @ (len(pairs) - problem.first_heard)
    power, weight = start[pairs], np.ones(len(users))
    goal = Goal(scenario.floor[users], shortfall_weight=1.0)
    yield _streaming("Stage 2, rates", size, lambda: problem_rates(problem, power))
    yield _streaming(
        "Stage 2, step", size, lambda: climb_bound(problem, goal, power, weight, 1, 0.0)
    )

    relaxation = Relaxation(scenario, np.argsort(grid.fft_sizes), goal)
    wider = np.array([grid.sizes[grid.sizes < own].sum() for own in grid.fft_sizes])
    size = 4 * wider @ grid.fft_sizes
    yield _streaming("Joint, half a step", size, lambda: relaxation.climb(5), passes=10)


def against_the_machine() -> None:
    header = ["kernel", "µs a call", "rate", "machine's limit", "share"]
    table("Kernels; the limit is BLAS's rate, or plain reading of as many bytes", header, _rows())
