"""How good the allocations are: scheme against scheme and enumeration, solver against solver."""

from collections.abc import Iterator
from itertools import product

import numpy as np

import mnnoma
from benchmarks.measure import interval, table, timed
from tests.exhaustive import best_found, standing
from tests.systems import eva, small, with_floor


def joint_against_two_stage(trials: int = 30) -> None:
    def rows() -> Iterator[list[object]]:
        for floor, snr_db in product((0, 0.5), (10, 20, 30)):
            measured = []
            for trial in range(trials):
                scenario = eva(trial, snr_db=snr_db, min_rate=floor)
                joint, seconds = timed(mnnoma.allocate, scenario, "joint")
                both = (joint, mnnoma.allocate(scenario, "two_stage"))
                values = [
                    (r.spectral_efficiency, r.status == "floor_met", r.fairness) for r in both
                ]
                measured.append([*values[0], *values[1], mnnoma.sum_capacity(scenario), seconds])
            ours, met, jain, paper, paper_met, paper_jain, capacity, times = np.transpose(measured)
            yield [
                floor,
                snr_db,
                f"{ours.mean():.2f} / {paper.mean():.2f}",
                "+" + interval(100 * (ours / paper - 1), 1),
                interval(100 * ours / capacity, 1),
                f"{met.sum():.0f} / {paper_met.sum():.0f}",
                f"{jain.mean():.2f} / {paper_jain.mean():.2f}",
                f"{times.mean():.2f}",
            ]

    header = ["floor", "dB", "bit/s/Hz", "paired gain, %", "% of capacity", "met", "Jain", "core-s"]
    table(f"joint / two_stage, {trials} trials of 18 users, 95% intervals", header, rows())


def against_enumeration(trials: int = 20) -> None:
    def rows() -> Iterator[list[object]]:
        systems = [((8, 4, 2), 1), ((8, 4, 4), 2), ((4, 4, 2, 2), 2)]
        for (sizes, limit), (snr_db, floor) in product(systems, [(10, 0), (20, 1)]):
            found = []
            for seed in range(trials):
                scenario = small(
                    seed,
                    sizes,
                    2,
                    snr_db=snr_db,
                    min_rate=floor,
                    users_per_subcarrier=limit,
                    cp_fraction=0.5,
                )
                results = [mnnoma.allocate(scenario, scheme) for scheme in ("joint", "two_stage")]
                found.append([best_found(scenario), *(standing(scenario, r.rate) for r in results)])
            met, value = np.moveaxis(np.array(found, dtype=float), -1, 0)
            gap = 100 * (1 - value / value[:, :1])
            alike = [gap[met[:, k] == met[:, 0], k] for k in (1, 2)]
            counts = " / ".join(f"{count:.0f}" for count in met.sum(axis=0))
            gaps = [f"{g.mean():.2f} ({g.max():.1f})" for g in alike]
            yield ["/".join(map(str, sizes)), limit, snr_db, floor, *gaps, counts]

    header = [
        "FFT sizes",
        "U",
        "dB",
        "floor",
        "joint",
        "two_stage",
        "met: best / joint / two_stage",
    ]
    title = (
        f"Gap to the best found in %, mean (worst), where both meet or both miss; {trials} trials"
    )
    table(title, header, rows())


def solver_against_solver(trials: int = 25) -> None:
    def rows() -> Iterator[list[object]]:
        floors = [("slack", "soften"), ("binding", "soften")]
        for floor, fallback in [*floors, ("out of reach", "soften"), ("out of reach", "max_min")]:
            gaps = []
            for seed, snr_db in product(range(trials), (10, 25)):
                scenario = with_floor(small(seed, snr_db=snr_db, on_infeasible=fallback), floor)
                a, b = (mnnoma.allocate(scenario, "two_stage", s) for s in ("native", "cvxpy"))
                gaps.append(abs(a.objective[-1] / b.objective[-1] - 1))
            within = f"{np.sum(np.array(gaps) < 1e-3)} of {len(gaps)}"
            yield [floor, fallback, within, f"{np.median(gaps):.0e}", f"{max(gaps):.0e}"]

    header = ["floor", "on_infeasible", "within 0.1%", "median", "worst"]
    table("Objective of native against cvxpy, four users at 10 and 25 dB", header, rows())
