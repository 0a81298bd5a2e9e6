"""The users' weights in Stage 2's subproblem, by Newton's method on its dual."""

import numpy as np

from mnnoma.allocation.kernels.native import linearise, respond
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.problem import Problem
from mnnoma.model.arrays import Floats, Mask
from mnnoma.model.jit import helper, kernel

_HIGHEST_PRICE = 1e6  # of a hard floor; a bound that needs more is taken to be infeasible
_MARGIN = 1e-9  # aims above the floor, so that rounding costs no shortfall
_NEARLY_STRAIGHT = 0.05  # an alpha under which the fair rate's tangent serves for one step


@helper
def log_slopes(rate: Floats, weights: Floats, alpha: float) -> Floats:
    """The logarithms of the fair rate's slopes, weight * (mean / rate)^alpha.

    The mean is the fair rate for each user. Users without rate or weight do not count in it.
    """
    logs, power = np.log(np.maximum(rate, 1e-100)), 1 - alpha
    top, total, mean = -np.inf, 1e-300, 0.0
    for i in range(len(rate)):
        if weights[i] > 0.0 and rate[i] > 0.0:
            top, total = max(top, power * logs[i]), total + weights[i]
    straight = abs(power) < 1e-6
    for i in range(len(rate)):
        if weights[i] > 0.0 and rate[i] > 0.0:
            mean += weights[i] / total * (logs[i] if straight else np.exp(power * logs[i] - top))
    if not straight and mean > 0.0:
        mean = (top + np.log(mean)) / power
    for i in range(len(rate)):
        logs[i] = np.log(max(weights[i], 1e-100)) + alpha * (mean - logs[i])
    return logs


@helper
def dual_curvature(
    problem: Problem,
    power: Floats,
    alpha: Floats,
    harm: Floats,
    weight: Floats,
    budget_price: Floats,
    free: Mask,
) -> Floats:
    """How the promised rates of the free users move with their weights, budgets held."""
    users, first_unit = len(weight), problem.first_unit
    spread, slopes = np.empty(len(power)), np.empty((users, len(power)))
    root = np.empty(len(power))
    for user in range(users):
        for unit in range(first_unit[user], first_unit[user + 1]):
            root[unit] = np.sqrt(weight[user] * alpha[unit])
            spread[unit] = power[unit] / root[unit]
    curvature = np.zeros((users, users))
    for i in range(users):
        if not free[i]:
            continue
        for unit in range(len(power)):
            slopes[i, unit] = -harm[i, unit] * spread[unit]
        for unit in range(first_unit[i], first_unit[i + 1]):
            slopes[i, unit] += alpha[unit] / root[unit]
        for user in range(users):
            if budget_price[user] > 0.0:  # only moves that keep this user's total remain
                own = range(np.uint64(first_unit[user]), np.uint64(first_unit[user + 1]))
                along = length = 0.0
                for unit in own:
                    along += slopes[i, unit] * spread[unit]
                    length += spread[unit] ** 2
                along /= length
                for unit in own:
                    slopes[i, unit] -= along * spread[unit]
        for j in range(i + 1):
            if free[j]:
                product = 0.0
                for unit in range(len(power)):
                    product += slopes[i, unit] * slopes[j, unit]
                curvature[i, j] = curvature[j, i] = product
    return curvature


@helper
def boxed_newton(
    curvature: Floats, slope: Floats, weight: Floats, free: Mask, low: Floats, high: Floats
) -> Floats:
    """Newton's step on the free weights. One that leaves its range stays at the end of it."""
    count = len(weight)
    new, free, system = weight.copy(), free.copy(), np.empty((count, count + 1))
    for _ in range(count):
        for i in range(count):
            system[i, count] = -slope[i] if free[i] else new[i] - weight[i]
            for j in range(count):
                system[i, j] = curvature[i, j] if free[i] else 1.0 * (i == j)
        for i in range(count):  # Gauss-Jordan; a positive definite system needs no pivoting
            for j in range(count):
                if j != i and free[j] and system[j, i] != 0.0:
                    factor = system[j, i] / system[i, i]
                    for k in range(i, count + 1):
                        system[j, k] -= factor * system[i, k]
        inside = True
        for i in range(count):
            if free[i]:
                wanted = weight[i] + system[i, count] / system[i, i]
                new[i] = min(max(wanted, low[i]), high[i])
                free[i] = new[i] == wanted
                inside &= free[i]
        if inside:
            break
    return new


@helper
def weigh_users(
    problem: Problem,
    goal: Goal,
    base: Floats,
    power: Floats,
    alpha: Floats,
    harm: Floats,
    bound: Floats,
    weight: Floats,
    budget_price: Floats,
    out: Floats,
) -> bool:
    """Minimise the dual over the weights (base + floor price) by damped Newton steps.

    Updates `weight`, writes the powers to `out`, and returns whether the duality gap closed.
    """
    users = len(weight)
    free, surplus = np.empty(users, np.bool_), np.empty(users)
    low, high, trial_out = np.empty(users), np.empty(users), np.empty(len(power))
    highest = base + min(goal.shortfall_weight, _HIGHEST_PRICE)
    promised = respond(problem, power, alpha, harm, bound, weight, budget_price, out)
    damping = 1e-6
    for _ in range(200):
        common = promised.min()
        for i in range(users):
            surplus[i] = promised[i] - (common if goal.common else goal.floor[i] + _MARGIN)
            if goal.floor[i] == 0.0 and not goal.common:
                surplus[i] = 1.0  # a bound may be negative, but a rate always meets this floor
        priced = gap = gained = total = 0.0
        for i in range(users):
            price = weight[i] - base[i]
            if goal.common or surplus[i] > 0.0:
                gap += price * surplus[i]
            else:
                gap += (highest[i] - weight[i]) * max(-surplus[i] - _MARGIN, 0.0)
            priced += price * promised[i]
            gained += weight[i] * (promised[i] - bound[i])
            total += weight[i]
        if gap <= 1e-3 * abs(gained) + 1e-9:
            return True
        for i in range(users):
            if goal.common:  # the prices sum to 1, and the common rate is the multiplier
                surplus[i] = promised[i] - priced
            free[i] = weight[i] > base[i] if surplus[i] > 0.0 else weight[i] < highest[i]
            low[i], high[i] = max(base[i], weight[i] / 8), min(highest[i], weight[i] * 8)
        curvature = dual_curvature(problem, out, alpha, harm, weight, budget_price, free)
        while True:
            damped = curvature + (1e3 / total if goal.common else 0.0)
            for i in range(users):
                damped[i, i] += damping * (curvature[i, i] + abs(surplus[i]) / weight[i]) + 1e-30
            trial = boxed_newton(damped, surplus, weight, free, low, high)
            if goal.common:
                scale = 1 / (trial.sum() - users * base[0])
                for i in range(users):
                    trial[i] = base[i] + scale * (trial[i] - base[i])
            trial_price = budget_price.copy()
            rates = respond(problem, power, alpha, harm, bound, trial, trial_price, trial_out)
            rise = 0.0
            for i in range(users):
                rise += trial[i] * (rates[i] - promised[i]) + (trial[i] - weight[i]) * surplus[i]
            if rise <= 1e-13 * total:
                break
            damping = max(10 * damping, 1e-2)
            if damping > 1e12:
                return False
        damping, promised = max(damping / 10, 1e-9), rates
        for i in range(users):
            weight[i], budget_price[i] = trial[i], trial_price[i]
        for unit in range(len(power)):
            out[unit] = trial_out[unit]
    return False


@helper
def utility(goal: Goal, log_slope: float, anchor: float, rate: float) -> float:
    """One user's term of a bound on the fair rate, tight with this slope at the `anchor` rate."""
    if rate <= 0.0:
        return -np.inf
    change, power = np.log(rate / anchor), 1 - goal.alpha
    grown = np.expm1(power * change) / power if power != 0.0 else change
    return np.exp(log_slope) * anchor * grown


@helper
def demands(goal: Goal, log_slope: Floats, anchor: Floats, weight: Floats) -> Floats:
    """For each user, the rate that maximises its utility less its shortfall and weight x rate.

    The rows are that rate, how fast it falls with the weight, and the maximum.
    """
    found, penalty = np.zeros((3, len(weight))), min(goal.shortfall_weight, _HIGHEST_PRICE)
    for i, price in enumerate(weight):
        floor = goal.floor[i] + _MARGIN if goal.floor[i] > 0.0 else 0.0
        rate = anchor[i] * np.exp((log_slope[i] - np.log(price)) / goal.alpha)
        falls = rate / (goal.alpha * price)
        if rate < floor:
            rate, falls = floor, 0.0
            if price > penalty:
                short = anchor[i] * np.exp((log_slope[i] - np.log(price - penalty)) / goal.alpha)
                if short < floor:
                    rate, falls = short, short / (goal.alpha * (price - penalty))
        worth = utility(goal, log_slope[i], anchor[i], rate) - penalty * max(floor - rate, 0.0)
        found[0, i], found[1, i], found[2, i] = rate, falls, worth - price * rate
    return found


@helper
def weigh_fairly(
    problem: Problem,
    goal: Goal,
    log_slope: Floats,
    anchor: Floats,
    power: Floats,
    alpha: Floats,
    harm: Floats,
    bound: Floats,
    weight: Floats,
    budget_price: Floats,
    out: Floats,
) -> bool:
    """`weigh_users` for a curved goal: the weights make each promised rate the one demanded."""
    users, penalty = len(weight), min(goal.shortfall_weight, _HIGHEST_PRICE)
    free, trial_out = np.ones(users, np.bool_), np.empty(len(power))
    promised = respond(problem, power, alpha, harm, bound, weight, budget_price, out)
    wanted, damping = demands(goal, log_slope, anchor, weight), 1e-6
    for _ in range(200):
        gap = gained = total = 0.0
        for i in range(users):
            worth = utility(goal, log_slope[i], anchor[i], promised[i])
            worth -= penalty * max(goal.floor[i] - promised[i], 0.0)
            gap += wanted[2, i] - worth + weight[i] * promised[i]
            gained += weight[i] * (promised[i] - bound[i])
            total += weight[i] * anchor[i]
        if gap <= 1e-3 * abs(gained) + 1e-9:
            return True
        surplus = promised - wanted[0]
        curvature = dual_curvature(problem, out, alpha, harm, weight, budget_price, free)
        while True:
            damped = curvature.copy()
            for i in range(users):
                damped[i, i] += wanted[1, i] + 1e-30
                damped[i, i] += damping * (damped[i, i] + abs(surplus[i]) / weight[i])
            trial = boxed_newton(damped, surplus, weight, free, weight / 8, weight * 8)
            trial_price, asked = budget_price.copy(), demands(goal, log_slope, anchor, trial)
            rates = respond(problem, power, alpha, harm, bound, trial, trial_price, trial_out)
            rise = 0.0
            for i in range(users):
                rise += trial[i] * rates[i] - weight[i] * promised[i] + asked[2, i] - wanted[2, i]
            if rise <= 1e-13 * total:
                break
            damping = max(10 * damping, 1e-2)
            if damping > 1e12:
                return False
        damping, promised, wanted = max(damping / 10, 1e-9), rates, asked
        for i in range(users):
            weight[i], budget_price[i] = trial[i], trial_price[i]
        for unit in range(len(power)):
            out[unit] = trial_out[unit]
    return False


@kernel
def climb_bound(
    problem: Problem,
    goal: Goal,
    anchor: Floats,
    weight: Floats,
    keen: Floats,
    most_steps: int,
    settled: float,
) -> tuple[Floats, bool]:
    """Maximise the bound that is tight at `anchor`, from `weight`, which it updates.

    Stops when a step gains less than the share `settled` of all steps so far. Returns the powers
    and whether the last step's duality gap closed.
    """
    users, (units, size) = len(weight), problem.gain.shape
    pair_alpha, beta, harm = np.empty(units * size), np.empty(users), np.empty((users, units))
    power, budget_price = anchor, np.zeros(users)
    bound = linearise(problem, power, True, pair_alpha, beta, keen, harm)
    alpha, rate = np.zeros(units), np.maximum(bound, 1e-100)
    for unit in range(units):
        for member in range(size):
            alpha[unit] += pair_alpha[size * unit + member]
    log_slope = log_slopes(rate, goal.weights, goal.alpha) + np.log(goal.fair_weight)
    base = np.exp(log_slope) if goal.alpha else goal.fair_weight * goal.weights
    if 0.0 < goal.alpha < _NEARLY_STRAIGHT:
        for i in range(users):
            price = weight[i] - base[i] if bound[i] < 1.01 * goal.floor[i] else 0.0
            weight[i] = base[i] + min(max(price, 0.0), goal.shortfall_weight)

    gained, solved = 0.0, False
    for step in range(most_steps):
        if step > 0:
            previous, bound = bound, linearise(problem, power, False, pair_alpha, beta, keen, harm)
            gain = 0.0
            for user in range(users):
                gain += weight[user] * (bound[user] - previous[user])
            gained += abs(gain)
            if solved and abs(gain) <= settled * gained + 1e-12:
                break
        out = np.empty(units)
        step_from = (power, alpha, harm, bound, weight, budget_price, out)
        if goal.alpha < _NEARLY_STRAIGHT:
            solved = weigh_users(problem, goal, base, *step_from)
        else:
            solved = weigh_fairly(problem, goal, log_slope, rate, *step_from)
        power = out
    return power, solved
