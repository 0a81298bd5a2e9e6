"""Each hot kernel beside the limit that this machine sets for it."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

import mnnoma
from benchmarks.measure import bandwidth, fastest, fma_rate, table
from mnnoma.allocation.kernels.bound import problem_rates
from mnnoma.allocation.link import link_of
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.native import NativeSolver
from mnnoma.allocation.power.problem import restrict
from mnnoma.allocation.power.waterfilling import waterfill_in_turn
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.model.scenario import coupling_of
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


def _stage_2(name: str, scenario: mnnoma.Scenario) -> Iterator[list[str]]:
    link, start = link_of(scenario), np.concatenate(mnnoma.allocate(scenario, "stage1").power)
    problem, pairs, users = restrict(link, start, link.order)
    size = 8 * np.diff(problem.first_unit) @ (len(pairs) - problem.first_source)
    power, step = start[pairs], NativeSolver(problem, Goal.of(link).among(users).fallback(link), 1)
    yield _streaming(f"{name}, rates", size, lambda: problem_rates(problem, power))
    yield _streaming(f"{name}, step", size, lambda: step(power))

    bounds = zip(pairwise(problem.first_unit), problem.first_source, strict=True)
    blocks = [problem.coupling[low:high, first:].copy() for (low, high), first in bounds]

    def by_blas() -> list[object]:
        return [(block @ power[len(power) - block.shape[1] :]) @ block for block in blocks]

    yield _streaming(f"{name}, a step's two products alone, by BLAS", size, by_blas)


def _rows() -> Iterator[list[str]]:
    scenario = eva(0)
    link, coupling = link_of(scenario), coupling_of(scenario)
    grid = coupling.grid
    everything = np.ones(grid.user.size)
    terms = coupling.factors.terms
    operations = grid.fft_sizes @ ((terms + 2 * (terms > 0)) @ grid.sizes)
    seconds, limit = fastest(lambda: coupling.leaked(everything)), fma_rate()
    rates = [f"{rate / 1e9:.1f} GFMA/s" for rate in (operations / seconds, limit)]
    yield [
        "All leakage columns",
        f"{seconds * 1e6:.0f}",
        *rates,
        f"{operations / seconds / limit:.0%}",
    ]

    filling = waterfill_in_turn(link, everything > 0)
    lengths = link.columns.part_start[grid.user, -1]
    yield _streaming(
        "Water-filling iteration",
        4 * lengths[filling.power > 0].sum(),
        lambda: waterfill_in_turn(link, everything > 0, filling, -1.0, 200),
        passes=200,
    )

    yield from _stage_2("Stage 2", scenario)
    yield from _stage_2("Stage 2 at 2 antennas", eva(0, antennas=2))
    yield from _stage_2("Stage 2 at 4 antennas", eva(0, antennas=4))

    relaxation = Relaxation(link, np.argsort(grid.fft_sizes), Goal.of(link))
    leaking = (relaxation.receiver.reach[0, grid.user, 1] > 0) & (relaxation.power > 0)
    size = 4 * 3 * relaxation.sketch.tile_rows * np.count_nonzero(leaking)
    yield _streaming("Search, half a step", size, lambda: relaxation.climb(9), passes=20)


def against_the_machine() -> None:
    header = ["kernel", "µs a call", "rate", "machine's limit", "share"]
    table("Kernels; the limit is BLAS's rate, or plain reading of as many bytes", header, _rows())
