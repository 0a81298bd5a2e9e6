"""What is done, what is left, and how long the rest should take."""

import numpy as np

from mnnoma.sweep.execution.costs import expected_seconds
from mnnoma.sweep.run import Run


def describe(run: Run) -> str:
    """A table of each sweep's progress, and the core-hours spent and left."""
    plan = run.plan
    seconds = run.batches.seconds(plan)
    done = {
        key: ~np.isnan(seconds[draw_key][:, place, plan.is_scheme])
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
    expected = expected_seconds(plan, seconds)
    left = sum(float((np.isnan(seconds[draw]) * expected[draw]).sum()) for draw in plan.draws)
    guessed = not np.any(list(done.values()), axis=(0, 1)).all()
    basis = " (a rough guess until each scheme has some results)" if guessed else ""
    lines.append(f"Core-hours: {spent / 3600:.3g} spent, about {left / 3600:.2g} left{basis}.")
    lines += [*plan.warnings, *run.batches.notes()]
    if not left:
        current = run.is_published()
        lines.append("The cubes are up to date." if current else "A run will write the cubes.")
    return "\n".join(lines)
