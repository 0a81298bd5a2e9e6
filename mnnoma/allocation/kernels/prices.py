"""Stage 2's subproblem, by damped Newton steps on its dual over the users' weights.

`bound.py` gives the best powers for any weights, and `demand.py` the rates that the goal asks for.
The weights are right when the two agree.
"""

import numpy as np

from mnnoma.allocation.kernels.bound import Response, Tangent, linearise, respond
from mnnoma.allocation.kernels.demand import (
    NEARLY_STRAIGHT,
    Anchor,
    Dual,
    anchor_at,
    dual_at,
    rise_of_dual,
)
from mnnoma.allocation.kernels.vectors import add_to, copy_to, inner, total
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.problem import Problem
from mnnoma.model.arrays import Floats, Mask
from mnnoma.model.jit import allocating_helper, helper, kernel

_MOST_NEWTON_STEPS = 200  # a few are usual
_RELATIVE_GAP = 1e-3  # of what the step gains: the next step makes up for the rest
_STIFFNESS = 1e3  # of the penalty that keeps the sum of max-min's prices in a Newton step


@kernel
def climb_bound(
    problem: Problem,
    goal: Goal,
    start: Floats,
    weight: Floats,
    multiplier: Floats,
    most_steps: int,
    settled: float,
) -> tuple[Floats, bool]:
    """Maximise the bound that is tight at the powers `start`, from `weight`, which it updates.

    Stops when a step gains less than the share `settled` of all steps so far. Returns the powers
    and whether the last step's duality gap closed.
    """
    users, units = len(weight), len(start)
    alpha, beta, budget_price = np.empty(problem.gain.size), np.empty(users), np.zeros(users)
    unit_alpha, harm = np.empty(units), np.empty((users, units))
    power, gained, solved, before = start, 0.0, False, 0.0
    for step in range(most_steps):
        tangent = Tangent(power, np.empty(users), unit_alpha, harm)
        linearise(problem, step == 0, multiplier, alpha, beta, tangent)
        if step == 0:
            anchor = anchor_at(goal, tangent.rate)
            _rebase(goal, anchor, weight)
        else:
            gain = abs(inner(weight, tangent.rate) - before)
            gained += gain
            if solved and gain <= settled * gained + 1e-12:
                break
        found, solved = _minimise_dual(problem, goal, anchor, tangent, weight, budget_price)
        copy_to(weight, found.weight)
        power, budget_price, before = found.power, found.budget_price, inner(weight, tangent.rate)
    return power, solved


@helper
def _rebase(goal: Goal, anchor: Anchor, weight: Floats) -> None:
    """A nearly straight goal has new base weights at each anchor. Keep the prices that may bind."""
    for i in range(len(weight) if 0.0 < goal.alpha < NEARLY_STRAIGHT else 0):
        price = weight[i] - anchor.slope[i] if anchor.rate[i] < 1.01 * goal.min_rate[i] else 0.0
        weight[i] = anchor.slope[i] + min(max(price, 0.0), goal.shortfall_weight)


@allocating_helper
def _minimise_dual(
    problem: Problem,
    goal: Goal,
    anchor: Anchor,
    tangent: Tangent,
    weight: Floats,
    budget_price: Floats,
) -> tuple[Response, bool]:
    """The best response found, and whether the duality gap closed. The damping is Levenberg's."""
    now, damping = respond(problem, tangent, weight, budget_price), 1e-6
    for _ in range(_MOST_NEWTON_STEPS):
        dual, gained = dual_at(goal, anchor, now), 0.0
        for i in range(len(weight)):
            gained += now.weight[i] * (now.rate[i] - tangent.rate[i])
        if dual.gap <= _RELATIVE_GAP * abs(gained) + 1e-9:
            return now, True
        curvature = _curvature(problem, tangent, now, dual.free)
        while True:
            tried = _newton_step(goal, anchor, dual, curvature, now.weight, damping)
            trial = respond(problem, tangent, tried, now.budget_price)
            if rise_of_dual(goal, anchor, dual, now, trial) <= 1e-13 * dual.scale:
                break
            damping = max(10 * damping, 1e-2)
            if damping > 1e12:
                return now, False
        now, damping = trial, max(damping / 10, 1e-9)
    return now, False


@allocating_helper
def _curvature(problem: Problem, tangent: Tangent, now: Response, free: Mask) -> Floats:
    """d rate_i / d weight_j (user, user) among the free users, with the budgets held.

    It is G G^T. Row i of G is the gradient of rate_i in the powers, scaled by `reach`, the inverse
    root of the Lagrangian's curvature, and projected on the moves that keep the binding budgets.
    """
    users, units, first_unit = len(free), len(now.power), problem.first_unit
    reach, own_slope, gradient = np.empty(units), np.empty(units), np.empty((users, units))
    for user in range(users):
        for unit in range(first_unit[user], first_unit[user + 1]):
            root = np.sqrt(now.weight[user] * tangent.alpha[unit])
            reach[unit], own_slope[unit] = now.power[unit] / root, tangent.alpha[unit] / root
    curvature = np.zeros((users, users))
    for i in range(users):
        if not free[i]:
            continue
        for unit in range(units):
            gradient[i, unit] = -tangent.harm[i, unit] * reach[unit]
        add_to(gradient[i][first_unit[i] :], 1.0, own_slope[first_unit[i] : first_unit[i + 1]])
        for user in range(users):
            if now.budget_price[user] > 0.0:
                own = slice(first_unit[user], first_unit[user + 1])
                part, along = gradient[i][own], reach[own]
                add_to(part, -inner(part, along) / inner(along, along), along)
        for j in range(i + 1):
            if free[j]:
                curvature[i, j] = curvature[j, i] = inner(gradient[i], gradient[j])
    return curvature


@allocating_helper
def _newton_step(
    goal: Goal, anchor: Anchor, dual: Dual, curvature: Floats, weight: Floats, damping: float
) -> Floats:
    """The next weights:  (curvature + damping x its diagonal) change = -surplus."""
    users = len(weight)
    damped = np.empty((users, users))
    for i in range(users):
        for j in range(users):
            damped[i, j] = curvature[i, j] + (_STIFFNESS / dual.scale if goal.common else 0.0)
        diagonal = curvature[i, i] + dual.curvature[i] + abs(dual.surplus[i]) / weight[i]
        damped[i, i] += dual.curvature[i] + damping * diagonal + 1e-30
    new = _solve_in_range(damped, dual, weight)
    if goal.common:
        base = anchor.slope
        scale = 1 / (total(new) - users * base[0])
        for i in range(users):
            new[i] = base[i] + scale * (new[i] - base[i])
    return new


@allocating_helper
def _solve_in_range(matrix: Floats, dual: Dual, weight: Floats) -> Floats:
    """Solve for the free weights. One that leaves its range stays at the end of it."""
    count = len(weight)
    new, free, system = weight.copy(), dual.free.copy(), np.empty((count, count + 1))
    for _ in range(count):
        for i in range(count):
            system[i, count] = -dual.surplus[i] if free[i] else new[i] - weight[i]
            for j in range(count):
                system[i, j] = matrix[i, j] if free[i] else 1.0 * (i == j)
        for i in range(count):  # Gauss-Jordan; a positive definite system needs no pivoting
            for j in range(count):
                if j != i and free[j] and system[j, i] != 0.0:
                    add_to(system[j, i:], -system[j, i] / system[i, i], system[i, i:])
        inside = True
        for i in range(count):
            if free[i]:
                wanted = weight[i] + system[i, count] / system[i, i]
                new[i] = min(max(wanted, dual.low[i]), dual.high[i])
                free[i] = new[i] == wanted
                inside &= free[i]
        if inside:
            break
    return new
