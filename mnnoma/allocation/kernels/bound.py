"""Stage 2's bound, and the best powers for given weights. `power/native.py` gives the method."""

import numpy as np

from mnnoma.allocation.power.problem import Problem
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.jit import helper, kernel

LEAST_POWER = 1e-30  # keeps logarithms finite and products clear of slow subnormal numbers


@helper
def disturbance_on(problem: Problem, power: Floats, user: int, pair: int) -> float:
    total = 1.0
    for source in range(np.uint64(problem.first_heard[user]), np.uint64(len(power))):
        total += problem.coupling[np.uint64(pair), source] * power[source]
    return total


@kernel
def problem_sinr(problem: Problem, power: Floats) -> Floats:
    """The SINR over the gap on each pair."""
    sinr, size = np.empty(problem.gain.size), problem.gain.shape[1]
    for user in range(len(problem.budget)):
        for pair in range(size * problem.first_unit[user], size * problem.first_unit[user + 1]):
            signal = problem.gain[pair // size, pair % size] * power[pair // size]
            sinr[pair] = signal / disturbance_on(problem, power, user, pair)
    return sinr


@kernel
def problem_rates(problem: Problem, power: Floats) -> Floats:
    rate, size = np.zeros(len(problem.budget)), problem.gain.shape[1]
    for user in range(len(rate)):
        for unit in range(problem.first_unit[user], problem.first_unit[user + 1]):
            for member in range(size):
                disturbance = disturbance_on(problem, power, user, size * unit + member)
                sinr = problem.gain[unit, member] * power[unit] / disturbance
                rate[user] += problem.rate_per_nat[user] * min(np.log1p(sinr), problem.cap)
    return rate


@helper
def with_momentum(
    power: Floats, previous: Floats, streak: int, first_unit: Ints, budgets: Floats, least: float
) -> Floats:
    """Nesterov's momentum on the logarithms after `streak` good steps, within the budgets."""
    ahead, momentum = np.empty(len(power)), streak / (streak + 3)
    for unit in range(len(power)):
        grown = min(max(power[unit] / previous[unit], 0.2), 5.0)
        # Close to grown ** momentum, at a fraction of the cost.
        push = ((1 + momentum) * grown + 1 - momentum) / ((1 - momentum) * grown + 1 + momentum)
        ahead[unit] = power[unit] * push
    for user, budget in enumerate(budgets):
        own = ahead[first_unit[user] : first_unit[user + 1]]
        scale = min(budget / own.sum(), 1.0)
        for n in range(len(own)):
            own[n] = max(own[n] * scale, least)
    return ahead


@kernel
def run_ahead(problem: Problem, power: Floats, previous: Floats, streak: int) -> Floats:
    return with_momentum(power, previous, streak, problem.first_unit, problem.budget, LEAST_POWER)


@helper
def linearise(
    problem: Problem,
    power: Floats,
    renew: bool,
    alpha: Floats,
    beta: Floats,
    keen: Floats,
    harm: Floats,
) -> Floats:
    """Each user's bound on its rate, and the `harm` (user, unit) that more power does to it.

    `renew` first makes the bound tight at `power`. Alpha (pair,) and beta (user,) are in bit/s/Hz.
    Under a cap, `keen` (pair,) scales alpha.
    """
    bound, size = np.zeros(len(problem.budget)), problem.gain.shape[1]
    for user, per_nat in enumerate(problem.rate_per_nat):
        for source in range(len(power)):
            harm[user, source] = 0.0
        exact = 0.0
        for unit in range(problem.first_unit[user], problem.first_unit[user + 1]):
            for member in range(size):
                pair = size * unit + member
                disturbance = disturbance_on(problem, power, user, pair)
                sinr = max(problem.gain[unit, member] * power[unit] / disturbance, 1e-100)
                if renew:
                    alpha[pair] = per_nat * sinr / (1 + sinr)
                    exact += per_nat * min(np.log1p(sinr), problem.cap)
                    if problem.cap < np.inf:
                        alpha[pair] *= keen[pair]
                bound[user] += alpha[pair] * np.log(sinr)
                slope, row, victim = alpha[pair] / disturbance, np.uint64(pair), np.uint64(user)
                for source in range(np.uint64(problem.first_heard[user]), np.uint64(len(power))):
                    harm[victim, source] += slope * problem.coupling[row, source]
        if renew:
            beta[user] = exact - bound[user]
        bound[user] += beta[user]
    return bound


@helper
def spend(
    worth: Floats, cost: Floats, budget: float, guess: float, out: Floats, tolerance: float
) -> float:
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
        if abs(spent - budget) <= tolerance * budget or (price == 0.0 and spent <= budget):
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
    """Write the best powers for the users' weights, and return the rates that they promise.

    From here on, `alpha` is summed over each unit.
    """
    cost, worth, change = np.zeros(len(power)), np.empty(len(power)), np.empty(len(power))
    promised = bound.copy()
    for user in range(len(weight)):
        scale = weight[user]
        for source in range(np.uint64(problem.first_heard[user]), np.uint64(len(power))):
            cost[source] += scale * harm[user, source]
    for user, budget in enumerate(problem.budget):
        own = slice(problem.first_unit[user], problem.first_unit[user + 1])
        for unit in range(own.start, own.stop):
            worth[unit] = weight[user] * alpha[unit]
        budget_price[user] = spend(
            worth[own], cost[own], budget, budget_price[user], out[own], 1e-13
        )
        for unit in range(own.start, own.stop):
            out[unit] = max(out[unit], LEAST_POWER)
            promised[user] += alpha[unit] * np.log(out[unit] / power[unit])
            change[unit] = out[unit] - power[unit]
    for user in range(len(weight)):
        lost = 0.0
        for source in range(np.uint64(problem.first_heard[user]), np.uint64(len(power))):
            lost += harm[user, source] * change[source]
        promised[user] -= lost
    return promised
