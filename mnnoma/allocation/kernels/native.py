"""The convex subproblem of Stage 2, solved by its structure. `native.py` gives the method."""

import numpy as np

from mnnoma.allocation.power.problem import Goal, Problem
from mnnoma.model.arrays import Floats, Ints, Mask
from mnnoma.model.jit import helper, kernel

LEAST_POWER = 1e-30  # keeps logarithms finite and products clear of slow subnormal numbers
_HIGHEST_PRICE = 1e6  # of a hard floor; a bound that needs more is taken to be infeasible
_MARGIN = 1e-9  # aims above the floor, so that rounding costs no shortfall


@helper
def disturbance_on(problem: Problem, power: Floats, user: int, pair: int) -> float:
    total = 1.0
    for source in range(np.uint64(problem.first_heard[user]), np.uint64(len(power))):
        total += problem.coupling[np.uint64(pair), source] * power[source]
    return total


@kernel
def problem_rates(problem: Problem, power: Floats) -> Floats:
    rate = np.zeros(len(problem.budget))
    for user in range(len(rate)):
        for pair in range(problem.first_pair[user], problem.first_pair[user + 1]):
            sinr = problem.gain[pair] * power[pair] / disturbance_on(problem, power, user, pair)
            rate[user] += problem.rate_per_nat[user] * np.log1p(sinr)
    return rate


@kernel
def run_ahead(
    power: Floats, previous: Floats, streak: int, first_pair: Ints, budgets: Floats, least: float
) -> Floats:
    """Nesterov's momentum on the logarithms after `streak` good steps, within the budgets."""
    ahead, momentum = np.empty(len(power)), streak / (streak + 3)
    for pair in range(len(power)):
        grown = min(max(power[pair] / previous[pair], 0.2), 5.0)
        # Close to grown ** momentum, at a fraction of the cost.
        push = ((1 + momentum) * grown + 1 - momentum) / ((1 - momentum) * grown + 1 + momentum)
        ahead[pair] = power[pair] * push
    for user, budget in enumerate(budgets):
        own = ahead[first_pair[user] : first_pair[user + 1]]
        scale = min(budget / own.sum(), 1.0)
        for n in range(len(own)):
            own[n] = max(own[n] * scale, least)
    return ahead


@helper
def linearise(
    problem: Problem, power: Floats, renew: bool, alpha: Floats, beta: Floats, harm: Floats
) -> Floats:
    """Each user's bound on its rate, and the `harm` (user, pair) that more power does to it.

    `renew` first makes the bound tight at `power`. Alpha (pair,) and beta (user,) are in bit/s/Hz.
    """
    bound = np.zeros(len(problem.budget))
    for user, per_nat in enumerate(problem.rate_per_nat):
        for source in range(len(power)):
            harm[user, source] = 0.0
        exact = 0.0
        for pair in range(problem.first_pair[user], problem.first_pair[user + 1]):
            disturbance = disturbance_on(problem, power, user, pair)
            sinr = max(problem.gain[pair] * power[pair] / disturbance, 1e-100)
            if renew:
                alpha[pair] = per_nat * sinr / (1 + sinr)
                exact += per_nat * np.log1p(sinr)
            bound[user] += alpha[pair] * np.log(sinr)
            slope, row, victim = alpha[pair] / disturbance, np.uint64(pair), np.uint64(user)
            for source in range(np.uint64(problem.first_heard[user]), np.uint64(len(power))):
                harm[victim, source] += slope * problem.coupling[row, source]
        if renew:
            beta[user] = exact - bound[user]
        bound[user] += beta[user]
    return bound


@helper
def spend(worth: Floats, cost: Floats, budget: float, guess: float, out: Floats) -> float:
    """Set out = worth / (price + cost) at the least price >= 0 that keeps the budget."""
    lowest = 0.0
    for n in range(len(out)):
        lowest = max(lowest, worth[n] / budget - cost[n])
    price = max(guess, lowest)
    for _ in range(100):  # Newton's method on 1 / spent, which is concave and nearly straight
        spent = slope = 0.0
        for n in range(len(out)):
            inverse = 1 / (price + cost[n])
            spent += worth[n] * inverse
            slope += worth[n] * inverse * inverse
        if abs(spent - budget) <= 1e-13 * budget or (price == 0.0 and spent <= budget):
            break
        price = max(price + spent * (spent - budget) / (budget * slope), lowest)
    for n in range(len(out)):
        out[n] = worth[n] / (price + cost[n])
    return price


@helper
def respond(
    problem: Problem,
    power: Floats,
    alpha: Floats,
    harm: Floats,
    bound: Floats,
    weight: Floats,
    budget_price: Floats,
    out: Floats,
) -> Floats:
    """Write the best powers for the users' weights, and return the rates that they promise."""
    cost, worth, change = np.zeros(len(power)), np.empty(len(power)), np.empty(len(power))
    promised = bound.copy()
    for user in range(len(weight)):
        scale = weight[user]
        for source in range(np.uint64(problem.first_heard[user]), np.uint64(len(power))):
            cost[source] += scale * harm[user, source]
    for user, budget in enumerate(problem.budget):
        own = slice(problem.first_pair[user], problem.first_pair[user + 1])
        for pair in range(own.start, own.stop):
            worth[pair] = weight[user] * alpha[pair]
        budget_price[user] = spend(worth[own], cost[own], budget, budget_price[user], out[own])
        for pair in range(own.start, own.stop):
            out[pair] = max(out[pair], LEAST_POWER)
            promised[user] += alpha[pair] * np.log(out[pair] / power[pair])
            change[pair] = out[pair] - power[pair]
    for user in range(len(weight)):
        lost = 0.0
        for source in range(np.uint64(problem.first_heard[user]), np.uint64(len(power))):
            lost += harm[user, source] * change[source]
        promised[user] -= lost
    return promised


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
    users, first_pair = len(weight), problem.first_pair
    spread, slopes = np.empty(len(power)), np.empty((users, len(power)))
    root = np.empty(len(power))
    for user in range(users):
        for pair in range(first_pair[user], first_pair[user + 1]):
            root[pair] = np.sqrt(weight[user] * alpha[pair])
            spread[pair] = power[pair] / root[pair]
    curvature = np.zeros((users, users))
    for i in range(users):
        if not free[i]:
            continue
        for pair in range(len(power)):
            slopes[i, pair] = -harm[i, pair] * spread[pair]
        for pair in range(first_pair[i], first_pair[i + 1]):
            slopes[i, pair] += alpha[pair] / root[pair]
        for user in range(users):
            if budget_price[user] > 0.0:  # only moves that keep this user's total remain
                own = range(np.uint64(first_pair[user]), np.uint64(first_pair[user + 1]))
                along = length = 0.0
                for pair in own:
                    along += slopes[i, pair] * spread[pair]
                    length += spread[pair] ** 2
                along /= length
                for pair in own:
                    slopes[i, pair] -= along * spread[pair]
        for j in range(i + 1):
            if free[j]:
                product = 0.0
                for pair in range(len(power)):
                    product += slopes[i, pair] * slopes[j, pair]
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
    power: Floats,
    alpha: Floats,
    harm: Floats,
    bound: Floats,
    weight: Floats,
    budget_price: Floats,
    out: Floats,
) -> bool:
    """Minimise the dual over the weights (sum_weight + floor price) by damped Newton steps.

    Updates `weight`, writes the powers to `out`, and returns whether the duality gap closed.
    """
    users = len(weight)
    free, surplus = np.empty(users, np.bool_), np.empty(users)
    low, high, trial_out = np.empty(users), np.empty(users), np.empty(len(power))
    highest = goal.sum_weight + min(goal.shortfall_weight, _HIGHEST_PRICE)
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
            price = weight[i] - goal.sum_weight
            if goal.common or surplus[i] > 0.0:
                gap += price * surplus[i]
            else:
                gap += (highest - weight[i]) * max(-surplus[i] - _MARGIN, 0.0)
            priced += price * promised[i]
            gained += weight[i] * (promised[i] - bound[i])
            total += weight[i]
        if gap <= 1e-3 * abs(gained) + 1e-9:
            return True
        for i in range(users):
            if goal.common:  # the prices sum to 1, and the common rate is the multiplier
                surplus[i] = promised[i] - priced
            free[i] = weight[i] > goal.sum_weight if surplus[i] > 0.0 else weight[i] < highest
            low[i], high[i] = max(goal.sum_weight, weight[i] / 8), min(highest, weight[i] * 8)
        curvature = dual_curvature(problem, out, alpha, harm, weight, budget_price, free)
        while True:
            damped = curvature + (1e3 / total if goal.common else 0.0)
            for i in range(users):
                damped[i, i] += damping * (curvature[i, i] + abs(surplus[i]) / weight[i]) + 1e-30
            trial = boxed_newton(damped, surplus, weight, free, low, high)
            if goal.common:
                scale = 1 / (trial.sum() - users * goal.sum_weight)
                for i in range(users):
                    trial[i] = goal.sum_weight + scale * (trial[i] - goal.sum_weight)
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
        for pair in range(len(power)):
            out[pair] = trial_out[pair]
    return False


@kernel
def climb_bound(
    problem: Problem, goal: Goal, anchor: Floats, weight: Floats, most_steps: int, settled: float
) -> tuple[Floats, bool]:
    """Maximise the bound that is tight at `anchor`, from the given weights, which it updates.

    Stops when a step gains less than the share `settled` of all steps so far. Returns the powers
    and whether the last step's duality gap closed.
    """
    users, pairs = len(weight), len(anchor)
    alpha, beta, harm = np.empty(pairs), np.empty(users), np.empty((users, pairs))
    power, budget_price = anchor, np.zeros(users)
    previous, gained, solved = np.zeros(users), 0.0, False
    for step in range(most_steps):
        bound = linearise(problem, power, step == 0, alpha, beta, harm)
        if step > 0:
            gain = 0.0
            for user in range(users):
                gain += weight[user] * (bound[user] - previous[user])
            gained += abs(gain)
            if solved and abs(gain) <= settled * gained + 1e-12:
                break
        out, previous = np.empty(pairs), bound
        solved = weigh_users(problem, goal, power, alpha, harm, bound, weight, budget_price, out)
        power = out
    return power, solved
