"""Stage 2's bound on the rates, and the best powers for given weights of the users.

    rate_i  >=  sum_k alpha_k ln(SINR_k) + beta_i,      alpha_k = rate_per_nat SINR_k / (1 + SINR_k)

with equality at the powers where alpha and beta were set. `power/native.py` gives the method.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.vectors import add_to, fill, inner, total
from mnnoma.allocation.power.problem import Problem
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.jit import allocating_helper, helper, kernel

LEAST_POWER = 1e-30  # keeps logarithms finite and products clear of slow subnormal numbers
_MOST_GROWTH = 5.0  # of a power in one step, that momentum follows; fading powers fall much faster


class Tangent(NamedTuple):
    """The bound, with each ln(noise + interference) replaced by its tangent at `power`."""

    power: Floats  # (unit,)
    rate: Floats  # (user,): the bound there
    alpha: Floats  # (unit,): summed over its subcarriers
    harm: Floats  # (user, unit): the bound that the user loses for each unit of power


@helper
def _disturbance(problem: Problem, power: Floats, user: int, pair: int) -> float:
    """The noise plus interference on a pair, over the noise."""
    first = problem.first_source[user]
    return 1.0 + inner(problem.coupling[pair, first:], power[first:])


@kernel
def problem_sinr(problem: Problem, power: Floats) -> Floats:
    """The SINR over the gap on each pair."""
    sinr, size = np.empty(problem.gain.size), problem.gain.shape[1]
    for user in range(len(problem.budget)):
        for pair in range(size * problem.first_unit[user], size * problem.first_unit[user + 1]):
            signal = problem.gain[pair // size, pair % size] * power[pair // size]
            sinr[pair] = signal / _disturbance(problem, power, user, pair)
    return sinr


@kernel
def problem_rates(problem: Problem, power: Floats) -> Floats:
    rate, size = np.zeros(len(problem.budget)), problem.gain.shape[1]
    for user in range(len(rate)):
        for unit in range(problem.first_unit[user], problem.first_unit[user + 1]):
            for member in range(size):
                disturbance = _disturbance(problem, power, user, size * unit + member)
                sinr = problem.gain[unit, member] * power[unit] / disturbance
                rate[user] += problem.rate_per_nat[user] * min(np.log1p(sinr), problem.cap)
    return rate


@allocating_helper
def with_momentum(
    power: Floats, previous: Floats, streak: int, first_unit: Ints, budgets: Floats, least: float
) -> Floats:
    """Nesterov's momentum on the logarithms after `streak` good steps, within the budgets."""
    ahead, momentum = np.empty(len(power)), streak / (streak + 3)
    for unit in range(len(power)):
        grown = min(max(power[unit] / previous[unit], 1 / _MOST_GROWTH), _MOST_GROWTH)
        # Close to grown ** momentum, at a fraction of the cost.
        push = ((1 + momentum) * grown + 1 - momentum) / ((1 - momentum) * grown + 1 + momentum)
        ahead[unit] = power[unit] * push
    for user, budget in enumerate(budgets):
        own = ahead[first_unit[user] : first_unit[user + 1]]
        scale = min(budget / total(own), 1.0)
        for n in range(len(own)):
            own[n] = max(own[n] * scale, least)
    return ahead


@kernel
def run_ahead(problem: Problem, power: Floats, previous: Floats, streak: int) -> Floats:
    return with_momentum(power, previous, streak, problem.first_unit, problem.budget, LEAST_POWER)


@helper
def linearise(
    problem: Problem, renew: bool, multiplier: Floats, alpha: Floats, beta: Floats, out: Tangent
) -> None:
    """Fill in the tangent at `out.power`.

        harm[i, l] = sum over user i's pairs k of alpha_k coupling[k, l] / disturbance_k

    `renew` first makes the bound tight there, by setting alpha (pair,) and beta (user,). Under a
    cap, `multiplier` (pair,) scales alpha.
    """
    size, power = problem.gain.shape[1], out.power
    for user, per_nat in enumerate(problem.rate_per_nat):
        first, exact, bound = problem.first_source[user], 0.0, 0.0
        fill(out.harm[user], 0.0)
        for unit in range(problem.first_unit[user], problem.first_unit[user + 1]):
            for member in range(size):
                pair = size * unit + member
                disturbance = _disturbance(problem, power, user, pair)
                sinr = max(problem.gain[unit, member] * power[unit] / disturbance, 1e-100)
                if renew:
                    alpha[pair] = per_nat * sinr / (1 + sinr)
                    exact += per_nat * min(np.log1p(sinr), problem.cap)
                    if problem.cap < np.inf:
                        alpha[pair] *= multiplier[pair]
                bound += alpha[pair] * np.log(sinr)
                price = alpha[pair] / disturbance
                add_to(out.harm[user, first:], price, problem.coupling[pair, first:])
            out.alpha[unit] = total(alpha[size * unit : size * unit + size])
        if renew:
            beta[user] = exact - bound
        out.rate[user] = bound + beta[user]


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


class Response(NamedTuple):
    """The best powers on a tangent for some weights of the users."""

    weight: Floats  # (user,)
    budget_price: Floats  # (user,)
    power: Floats  # (unit,)
    rate: Floats  # (user,): what the tangent predicts at those powers


@allocating_helper
def respond(problem: Problem, tangent: Tangent, weight: Floats, guesses: Floats) -> Response:
    """The SCALE step:  p_l = weight_user alpha_l / (budget price_user + sum_i weight_i harm[i, l]).

    `guesses` (user,) are budget prices to start from.
    """
    users, units = len(weight), len(tangent.power)
    cost, work, power = np.zeros(units), np.empty(units), np.empty(units)
    price, rate = np.empty(users), np.empty(users)
    for user, first in enumerate(problem.first_source):
        add_to(cost[first:], weight[user], tangent.harm[user, first:])
    for user, budget in enumerate(problem.budget):
        own = slice(problem.first_unit[user], problem.first_unit[user + 1])
        for unit in range(own.start, own.stop):
            work[unit] = weight[user] * tangent.alpha[unit]
        price[user] = spend(work[own], cost[own], budget, guesses[user], power[own], 1e-13)
        rate[user] = tangent.rate[user]
        for unit in range(own.start, own.stop):
            power[unit] = max(power[unit], LEAST_POWER)
            rate[user] += tangent.alpha[unit] * np.log(power[unit] / tangent.power[unit])
            work[unit] = power[unit] - tangent.power[unit]
    for user, first in enumerate(problem.first_source):
        rate[user] -= inner(tangent.harm[user, first:], work[first:])
    return Response(weight, price, power, rate)
