"""What is done, what is left, and how long the rest should take."""

import numpy as np
from numpy.typing import NDArray

from mnnoma.sweep.plan import CAPACITY, Plan
from mnnoma.sweep.run import Run

# A first guess at one result's core-seconds with the paper's 5,376 subcarriers. As soon as some
# results are stored, their measured times take its place.
_PAPER_SUBCARRIERS = 5_376
_GUESS = {"two_stage": 0.06, "joint": 0.7, CAPACITY: 0.01}
_GUESS_OTHER, _GUESS_CVXPY = 0.03, 200.0


def describe(run: Run) -> str:
    """A table of each sweep's progress, and the core-hours spent and left."""
    plan = run.plan
    seconds = run.blocks.seconds(plan)
    done = {
        key: ~np.isnan(seconds[draw_key][:, place, :-1])
        for draw_key, draw in plan.draws.items()
        for place, key in enumerate(draw.points)
    }
    rows = [(name, [done[key] for key in sweep.points]) for name, sweep in plan.sweeps.items()]
    rows.append(("all (shared points once)", list(done.values())))
    width = max(len(name) for name, _ in rows)
    lines = [f"{'results':<{width}} {'done':>11} {'left':>11}"]
    for name, masks in rows:
        finished, total = int(np.sum(masks)), np.size(masks)
        lines.append(f"{name:<{width}} {finished:>11,} {total - finished:>11,}")
    spent = sum(float(np.nansum(table)) for table in seconds.values())
    left, guessed = _seconds_left(plan, seconds)
    basis = " (a rough guess until each scheme has some results)" if guessed else ""
    lines.append(f"Core-hours: {spent / 3600:.3g} spent, about {left / 3600:.2g} left{basis}.")
    lines += [f"{path} is damaged and will be recomputed." for path in sorted(run.blocks.damaged)]
    if not left:
        current = run.is_published()
        lines.append("The cubes are up to date." if current else "A run will write the cubes.")
    return "\n".join(lines)


def _seconds_left(plan: Plan, seconds: dict[str, NDArray[np.float64]]) -> tuple[float, bool]:
    """Each point goes on at its own mean time, or else its method's mean time per subcarrier."""
    subcarriers = np.array([d.subcarriers for d in plan.draws.values() for _ in d.points])
    count = np.concatenate([np.isfinite(table).sum(axis=0) for table in seconds.values()])
    spent = np.concatenate([np.nansum(table, axis=0) for table in seconds.values()])
    left = 0.0
    for method, n, time in zip(plan.methods, count.T, spent.T, strict=True):
        guess = _GUESS_CVXPY if method.solver == "cvxpy" else _GUESS.get(method.name, _GUESS_OTHER)
        rate = time.sum() / (n @ subcarriers) if n.any() else guess / _PAPER_SUBCARRIERS
        each = np.where(n > 0, time / np.maximum(n, 1), rate * subcarriers)
        left += float(each @ (plan.trials - n))
    return left, not count.any(axis=0).all()
