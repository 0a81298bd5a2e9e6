"""What is done, what is left, and how long the rest should take."""

import numpy as np

from mnnoma.sweep.execution.costs import expected_seconds
from mnnoma.sweep.run import Run


def describe(run: Run) -> str:
    """A table of each sweep's progress, and the core-hours spent and left."""
    plan, survey = run.plan, run.survey
    done = {
        key: survey.count[draw_key][place, plan.is_scheme]
        for draw_key, draw in plan.draws.items()
        for place, key in enumerate(draw.points)
    }
    rows = []
    for name, sweep in plan.sweeps.items():
        counts = np.array([done[key] for key in sweep.points])
        rows.append((name, int(counts.sum()), counts.size * plan.trials))
    rows.append(("all (shared results once)", survey.results, run.finished.results_needed()))
    width = max(len(name) for name, *_ in rows)
    lines = [f"{'results':<{width}} {'done':>11} {'left':>11}"]
    lines += [f"{name:<{width}} {count:>11,} {total - count:>11,}" for name, count, total in rows]
    spent = left = 0.0
    for draw, expected in expected_seconds(plan, survey).items():
        once = run.finished.first_places(draw)
        spent += survey.seconds[draw][once].sum()
        left += ((plan.trials - survey.count[draw]) * expected)[once].sum()
    guessed = not np.any(list(done.values()), axis=0).all()
    basis = " (a rough guess until each scheme has some results)" if guessed else ""
    lines.append(f"Core-hours: {spent / 3600:.3g} spent, about {left / 3600:.2g} left{basis}.")
    lines += [*plan.warnings, *survey.notes, *run.damage_notes()]
    if not run.solve_stamps(1):
        current = run.is_published()
        lines.append("The cubes are up to date." if current else "A run will write the cubes.")
    return "\n".join(lines)
