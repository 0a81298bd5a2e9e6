"""One paper-size trial: the tuned path against plain NumPy and against CVXPY."""

from collections.abc import Iterator

import numpy as np

import mnnoma
from benchmarks.measure import table, timed
from mnnoma.allocation.link import link_of
from mnnoma.allocation.power.cvxpy_solver import CvxpySolver
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.native import NativeSolver
from mnnoma.allocation.power.problem import restrict
from mnnoma.allocation.power.sca import Ascent, SolverType, maximise
from tests import oracle
from tests.systems import eva, softened

SNRS_DB = (0, 10, 30)
PARTS = ("coupling", "Stage 1", "Stage 2", "iwf_greedy and oma", "whole trial")


def _plain(scenario: mnnoma.Scenario) -> tuple[list[float], list[np.ndarray]]:
    link, coupling = timed(oracle.Link, scenario.taps, scenario.fft_sizes, scenario.settings.snr_db)
    start, stage1 = timed(oracle.greedy, link, True)
    first, stage2 = timed(lambda: link.rates(oracle.stage2(link, start)))
    others, rest = timed(
        lambda: [link.rates(oracle.greedy(link, False)), link.rates(oracle.oma(link), sic=False)]
    )
    return [coupling, stage1, stage2, rest], [first, *others]


def _tuned(scenario: mnnoma.Scenario) -> tuple[list[float], list[np.ndarray]]:
    coupling = timed(mnnoma.gains, scenario)[1]
    stage1 = timed(mnnoma.allocate, scenario, "stage1")[1]
    first, stage2 = timed(mnnoma.allocate, scenario, "two_stage")
    others, rest = timed(lambda: [mnnoma.allocate(scenario, s) for s in ("iwf_greedy", "oma")])
    return [coupling, stage1, stage2, rest], [result.rate for result in (first, *others)]


def _softened_ascent(
    scenario: mnnoma.Scenario, solver: SolverType, until: float = np.inf
) -> Ascent:
    """Stage 2 on the objective of `soften`, without first seeking the minimum rates."""
    start = np.concatenate(mnnoma.allocate(scenario, "stage1").power)
    link = link_of(scenario)
    problem, pairs, users = restrict(link, start, link.order)
    goal = Goal.of(link).among(users).fallback(link)
    return maximise(
        problem, goal, start[pairs], solver, lambda so_far: so_far.objective[-1] >= until
    )


def against_numpy(trials: int = 20) -> None:
    speed, quality = [], []
    for snr_db in SNRS_DB:
        seconds, values = [], []
        for trial in range(trials):
            scenario = eva(trial, snr_db=snr_db)
            (plain_time, plain), (tuned_time, tuned) = _plain(scenario), _tuned(scenario)
            seconds.append([[*times, sum(times)] for times in (plain_time, tuned_time)])
            # The plain Stage 2 never seeks the minimum rates, so both solve `soften` alone.
            tuned[0] = _softened_ascent(scenario, NativeSolver).rate
            values.append([[*map(np.sum, r), softened(scenario, r[0])] for r in (plain, tuned)])
        slow, fast = 1e3 * np.mean(seconds, axis=0)
        cells = [f"{a:.0f} / {b:.1f} = {a / b:.1f}x" for a, b in zip(slow, fast, strict=True)]
        speed.append([snr_db, *cells])
        before, after = np.mean(values, axis=0)
        quality.append([snr_db, *(f"{change:+.4%}" for change in after / before - 1)])
    table(
        f"Plain NumPy / tuned, core-milliseconds, means of {trials} trials", ["dB", *PARTS], speed
    )
    header = ["dB", "two_stage", "iwf_greedy", "oma", "Stage 2's objective"]
    table("Mean spectral efficiency and objective, tuned against plain", header, quality)


def against_cvxpy() -> None:
    def rows() -> Iterator[list[object]]:
        for snr_db in SNRS_DB:
            scenario = eva(0, snr_db=snr_db)
            _softened_ascent(scenario, NativeSolver)  # leaves Stage 1 done
            native, fast = timed(_softened_ascent, scenario, NativeSolver)
            target = native.objective[-1] - 1e-4 * native.rate.sum()
            literal, slow = timed(_softened_ascent, scenario, CvxpySolver, target)
            yield [
                snr_db,
                f"{1e3 * fast:.1f} ms, {native.steps} steps, {native.objective[-1]:.4f}",
                f"{slow:.0f} s, {literal.steps} steps, {literal.objective[-1]:.4f}",
                f"{slow / fast:,.0f}x",
            ]

    title = "Stage 2: time, steps, objective. CVXPY stops within 0.01% of the sum rate of native's"
    table(title, ["dB", "native", "CVXPY with Clarabel", "ratio"], rows())


def shaped_coupling(trials: int = 10) -> None:
    def rows() -> Iterator[list[object]]:
        moving = {"doppler_hz": 1620, "offset_hz": 300, "window_fraction": 1}
        for name, settings in {"plain": {}, "windows, Doppler and offsets": moving}.items():
            speeds = np.linspace(0.5, 1, 18)  # no two users share their work
            for_each = {k: v * speeds if k.endswith("hz") else v for k, v in settings.items()}
            seconds = [
                timed(mnnoma.gains, eva(trial, isi=True, **for_each))[1] for trial in range(trials)
            ]
            yield [name, f"{np.mean(seconds):.3f}", f"{max(seconds):.3f}"]

    table("The coupling under isi, in core-seconds", ["settings", "mean", "slowest"], rows())
