"""The `cvxpy` solver: the paper's convex subproblem as written, for reading and cross-checking.

    maximise    F(bound),   bound_i = sum_k min(alpha_k ln(SINR_k) + beta_k, cap)
    subject to  sum_k p_k <= budget_i,   bound_i >= min_rate_i

The fair rate F is the sum by default, and otherwise enters by its bound in `native.py`.

Three measures let Clarabel solve it at the paper's size, and none moves a point at which Stage 2
can end. The variables are ln(p / anchor), within +-3. Each interferer enters as its share of the
noise plus interference at the anchor. Shares under 1e-4 enter by their tangent, not by a cone each.
"""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.problem import Problem
from mnnoma.errors import SolverError
from mnnoma.model.arrays import Floats, Ints

_TRUST = 3.0
_SMALL_SHARE = 1e-4
_MARGIN = 1e-7  # aims above the minimum rate by about the solver's accuracy
# Clarabel sometimes stalls near the boundary of the cones, and shorter steps get it through.
_STEP_FRACTIONS = (0.9, 0.7, 0.5)


class CvxpySolver:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self._problem, self._goal = problem, goal
        self._by_user = _summing(problem.first_unit)
        self._pairs_by_user = _summing(problem.first_unit * problem.gain.shape[1])

    def __call__(self, anchor: Floats) -> Floats | None:
        problem, goal, by_user = self._problem, self._goal, self._by_user
        unit_of = np.repeat(np.arange(len(anchor)), problem.gain.shape[1])
        disturbance = 1 + problem.coupling @ anchor
        sinr = problem.gain.ravel() * anchor[unit_of] / disturbance
        per_nat = self._pairs_by_user.multiply(problem.rate_per_nat[:, None]).tocsr()
        share = problem.coupling * anchor / disturbance[:, None]
        victim, source = np.nonzero(share >= _SMALL_SHARE)
        small = np.where(share < _SMALL_SHARE, share, 0)

        log_power = cp.Variable(len(anchor), bounds=[-_TRUST, _TRUST])
        log_disturbance = cp.Variable(len(sinr))
        power = cp.exp(log_power)
        shares = cp.multiply(1 / disturbance + small.sum(axis=1), cp.exp(-log_disturbance))
        if victim.size:
            summed = sparse.csr_array(
                (share[victim, source], (victim, np.arange(victim.size))),
                shape=(len(sinr), victim.size),
            )
            shares += summed @ cp.exp(log_power[source] - log_disturbance[victim])
        slope = sinr / (1 + sinr)
        if problem.cap < np.inf:
            change = log_power[unit_of] - log_disturbance - small @ (power - 1)
            bound = per_nat @ cp.minimum(np.log1p(sinr) + cp.multiply(slope, change), problem.cap)
        else:  # the same, summed first, which keeps the dense `small` out of the cones
            alpha = per_nat.multiply(slope).tocsr()
            bound = (
                per_nat @ np.log1p(sinr)
                + alpha @ (log_power[unit_of] - log_disturbance)
                - (alpha @ small) @ (power - 1)
            )
        spent = by_user.multiply(anchor / (by_user.T @ problem.budget)) @ power

        rate = per_nat @ np.minimum(np.log1p(sinr), problem.cap)
        objective = goal.fair_weight * _fair_bound(goal, bound, rate)
        constraints = [shares <= 1, spent <= 1]
        # A bound may be negative, but a rate always meets a minimum of zero.
        shortfall = cp.multiply(goal.min_rate > 0, goal.min_rate + _MARGIN - bound)
        if goal.common:
            objective += cp.min(bound)
        elif goal.shortfall_weight == np.inf:
            constraints.append(shortfall <= 0)
        else:
            objective -= goal.shortfall_weight * cp.sum(cp.pos(shortfall))
        if not _solve(cp.Problem(cp.Maximize(objective), constraints)):
            return None
        found = anchor * np.exp(np.asarray(log_power.value))
        return found / (by_user.T @ np.maximum(by_user @ found / problem.budget, 1))


def _summing(first: Ints) -> sparse.csr_array:
    """The matrix that sums the entries from each of `first` to the next."""
    return sparse.csr_array((np.ones(first[-1]), np.arange(first[-1]), first))


def _fair_bound(goal: Goal, bound: cp.Expression, rate: Floats) -> cp.Expression:
    """A concave bound on the fair rate, but for a constant, that is tight at `rate`."""
    if goal.alpha == 0:
        return goal.weights @ bound
    power, relative = 1 - goal.alpha, cp.multiply(1 / rate, bound)
    worth = goal.weights * rate * (goal.fair(rate) / len(rate) / rate) ** goal.alpha
    return worth @ (cp.power(relative, power) / power if power else cp.log(relative))


def _solve(subproblem: cp.Problem) -> bool:
    """Whether there is a solution. The caller judges an inaccurate one by the true objective."""
    status = "not started"
    for fraction in _STEP_FRACTIONS:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                subproblem.solve(cp.CLARABEL, max_step_fraction=fraction, max_threads=1)
            status = subproblem.status
        except cp.SolverError as error:
            status = str(error)
        if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return True
        if status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            return False
    raise SolverError(f"CVXPY could not solve a subproblem of Stage 2: {status}")
