"""How good the allocations are: against a prototype and enumeration, solver against solver."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

import mnnoma
from benchmarks.measure import interval, table, timed
from tests.exhaustive import best_found, best_parts, standing
from tests.systems import eva, fair, small, with_floor

_FAIR = {"isi": True, "min_rate": 0, "load_rule": "overlap", "fairness_alpha": 1}
_WINDOWS, _BLOCKS = {"window_fraction": 1}, {"users": 9, "block_size": 12}
# The fair rates of a separate NumPy prototype, at each SNR in dB: means of 10 trials, +-0.1.
PROTOTYPE = [
    ("joint_fair", {}, {10: 8.14, 20: 11.02, 30: 13.78}),
    ("bwp", {}, {10: 6.50, 20: 7.52, 30: 7.91}),
    ("bwp", _WINDOWS, {10: 7.03, 20: 8.66, 30: 9.39}),
    ("joint_fair", _BLOCKS, {10: 6.91, 30: 12.52}),
    ("joint_fair", _BLOCKS | {"max_bits": 7.4063}, {30: 10.89}),
    ("bwp", _BLOCKS | _WINDOWS, {10: 5.79, 30: 8.65}),
    ("bwp", _BLOCKS | _WINDOWS | {"max_bits": 7.4063}, {30: 5.59}),
]


def against_the_prototype(trials: int = 30) -> None:
    def measure(scheme: str, trial: int, settings: dict[str, Any]) -> list[float]:
        scenario = eva(trial, **_FAIR, **settings)
        result, seconds = timed(mnnoma.allocate, scenario, scheme)
        plain = eva(trial, **_FAIR | settings | {"fairness_alpha": 0})
        for_the_sum = timed(mnnoma.allocate, plain, "joint")[1] if scheme != "bwp" else np.nan
        return [fair(scenario, result.rate), result.fairness, seconds, for_the_sum]

    def rows() -> Iterator[list[object]]:
        for scheme, settings, expected in PROTOTYPE:
            for snr_db, theirs in expected.items():
                measured = [
                    measure(scheme, t, settings | {"snr_db": snr_db}) for t in range(trials)
                ]
                ours, *rest = np.transpose(measured)
                cells = [interval(ours), theirs, f"{ours.mean() / theirs - 1:+.1%}"]
                yield [scheme, settings or "", snr_db, *cells, *(f"{r.mean():.3f}" for r in rest)]

    header = ["scheme", "settings", "dB", "fair rate", "prototype", "lead", "Jain", "core-s"]
    table(f"Fair rates of {trials} trials, 95% intervals", [*header, "joint's core-s"], rows())


def against_enumeration(trials: int = 20) -> None:
    def rows() -> Iterator[list[object]]:
        systems = [((8, 4, 2), 1), ((8, 4, 4), 2), ((4, 4, 2, 2), 2)]
        for (sizes, limit), (snr_db, min_rate) in product(systems, [(10, 0), (20, 1)]):
            found = []
            for seed in range(trials):
                settings = {"snr_db": snr_db, "min_rate": min_rate, "users_per_subcarrier": limit}
                scenario = small(seed, sizes, 2, cp_fraction=0.5, **settings)
                results = [mnnoma.allocate(scenario, scheme) for scheme in ("joint", "two_stage")]
                found.append([best_found(scenario), *(standing(scenario, r.rate) for r in results)])
            met, value = np.moveaxis(np.array(found, dtype=float), -1, 0)
            gap = 100 * (1 - value / value[:, :1])
            alike = [gap[met[:, k] == met[:, 0], k] for k in (1, 2)]
            counts = " / ".join(f"{count:.0f}" for count in met.sum(axis=0))
            gaps = [f"{g.mean():.2f} ({g.max():.1f})" for g in alike]
            yield ["/".join(map(str, sizes)), limit, snr_db, min_rate, *gaps, counts]

    header = [
        "FFT sizes",
        "U",
        "dB",
        "minimum rate",
        "joint",
        "two_stage",
        "met: best / joint / two_stage",
    ]
    title = (
        f"Gap to the best found in %, mean (worst), where both meet or both miss; {trials} trials"
    )
    table(title, header, rows())


def fair_against_enumeration(trials: int = 20) -> None:
    def rows() -> Iterator[list[object]]:
        systems = [
            ("joint_fair", best_found, (8, 4, 2), 1),
            ("joint_fair", best_found, (8, 4, 4), 2),
            ("joint_fair", best_found, (4, 4, 2, 2), 2),
            ("bwp", best_parts, (8, 4, 2), 1),
            ("bwp", best_parts, (8, 4, 4), 1),
        ]
        for (scheme, best, sizes, limit), snr_db in product(systems, (10, 20)):
            gaps = []
            for seed in range(trials):
                settings = {"snr_db": snr_db, "min_rate": 0, "users_per_subcarrier": limit}
                scenario = small(seed, sizes, 2, cp_fraction=0.5, fairness_alpha=1, **settings)
                found = fair(scenario, mnnoma.allocate(scenario, scheme).rate)
                gaps.append(100 * (1 - found / best(scenario, starts=1)[1]))
            name = "/".join(map(str, sizes))
            yield [scheme, name, limit, snr_db, f"{np.mean(gaps):.2f} ({max(gaps):.1f})"]

    title = f"Gap to the best fair rate found in %, mean (worst) of {trials} trials"
    table(title, ["scheme", "FFT sizes", "U", "dB", "gap"], rows())


def solver_against_solver(trials: int = 25) -> None:
    def rows() -> Iterator[list[object]]:
        kinds = [("slack", "soften"), ("binding", "soften")]
        for min_rate, fallback in [*kinds, ("out of reach", "soften"), ("out of reach", "max_min")]:
            gaps = []
            for seed, snr_db in product(range(trials), (10, 25)):
                scenario = with_floor(small(seed, snr_db=snr_db, on_infeasible=fallback), min_rate)
                a, b = (mnnoma.allocate(scenario, "two_stage", s) for s in ("native", "cvxpy"))
                gaps.append(abs(a.objective[-1] / b.objective[-1] - 1))
            within = f"{np.sum(np.array(gaps) < 1e-3)} of {len(gaps)}"
            yield [min_rate, fallback, within, f"{np.median(gaps):.0e}", f"{max(gaps):.0e}"]

    header = ["minimum rate", "on_infeasible", "within 0.1%", "median", "worst"]
    table("Objective of native against cvxpy, four users at 10 and 25 dB", header, rows())
