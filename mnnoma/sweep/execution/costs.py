"""How long results should take: for sizing tasks, and for the estimate of `mnnoma status`."""

import numpy as np
from numpy.typing import NDArray

from mnnoma.sweep.planning.plan import Method, Plan
from mnnoma.sweep.store.finished import Survey

ByDraw = dict[str, NDArray[np.float64]]

# First guesses at one result's core-seconds at the paper's size. Measured times replace them.
_PAPER_SUBCARRIERS = 5_376
_GUESS = {
    "stage1": 0.01,
    "two_stage": 0.03,
    "iwf_greedy": 0.005,
    "oma": 0.001,
    "joint": 0.2,
    "joint_fair": 0.2,
    "bwp": 0.5,
    "tdm": 0.5,
}
_GUESS_OWN, _GUESS_CVXPY = 0.3, 200.0


def expected_seconds(plan: Plan, survey: Survey) -> ByDraw:
    """By draw, one result's time as (point, method).

    A point goes on at its own mean time, or else at its method's, scaled to its size.
    """
    count = np.concatenate([survey.count[draw] for draw in plan.draws])
    spent = np.concatenate([survey.seconds[draw] for draw in plan.draws])
    size = np.array([d.subcarriers for d in plan.draws.values() for _ in d.points], float)
    size /= _PAPER_SUBCARRIERS
    size *= np.maximum(size, 1)  # in a large system, the pairs of subcarriers set the cost
    pace = [
        time.sum() / (n @ size) if n.any() else _guess(method)
        for method, n, time in zip(plan.methods, count.T, spent.T, strict=True)
    ]
    expected = np.where(count > 0, spent / np.maximum(count, 1), np.outer(size, pace))
    ends = np.cumsum([len(draw.points) for draw in plan.draws.values()])
    return dict(zip(plan.draws, np.split(expected, ends[:-1]), strict=True))


def _guess(method: Method) -> float:
    if not method.is_scheme:
        return 0.0
    return _GUESS_CVXPY if method.solver == "cvxpy" else _GUESS.get(method.name, _GUESS_OWN)
