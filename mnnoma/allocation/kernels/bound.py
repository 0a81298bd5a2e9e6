"""Stage 2's bound on the rates, and the best powers for given weights of the users.

    rate_i  >=  sum_k alpha_k ln(SINR_k) + beta_i,      alpha_k = rate_per_nat SINR_k / (1 + SINR_k)

with equality at the powers where alpha and beta were set. `power/native.py` gives the method.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.logarithm import log, log1p
from mnnoma.allocation.kernels.vectors import add_rows, add_to, fill, inner, rows_times, total
from mnnoma.allocation.power.problem import Problem
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.jit import allocating_helper, helper, kernel

LEAST_POWER = 1e-30  # keeps logarithms finite and products clear of slow subnormal numbers
_MOST_GROWTH = 5.0  # of a power in one step, that momentum follows; fading powers fall much faster
_LEAST_SINR = 1e-100  # keeps alpha positive
_PAIRS_AT_ONCE = 32  # whose rows of the coupling stay in the cache for their second use


class Tangent(NamedTuple):
    """The bound, with each ln(noise + interference) replaced by its tangent at `power`."""

    power: Floats  # (unit,)
    rate: Floats  # (user,): the bound there
    alpha: Floats  # (unit,): summed over its subcarriers
    harm: Floats  # (user, unit): the bound that the user loses for each unit of power


@kernel
def sinr_and_rates(problem: Problem, power: Floats) -> tuple[Floats, Floats]:
    """The SINR over the gap on each pair, and each user's rate."""
    sinr, rate = np.empty(problem.gain.size), np.empty(len(problem.budget))
    disturbance, size = np.empty(len(sinr)), problem.gain.shape[1]
    for user, per_nat in enumerate(problem.rate_per_nat):
        low, high = size * problem.first_unit[user], size * problem.first_unit[user + 1]
        _measure(problem, power, user, low, disturbance[low:high], sinr[low:high])
        rate[user] = per_nat * _capped_nats(sinr[low:high], problem.cap)
    return sinr, rate


def problem_rates(problem: Problem, power: Floats) -> Floats:
    return sinr_and_rates(problem, power)[1]


@helper
def _measure(
    problem: Problem, power: Floats, user: int, first_pair: int, disturbance: Floats, sinr: Floats
) -> None:
    """disturbance = 1 + coupling @ power, and the SINR, on some of one user's pairs."""
    first, size = problem.first_source[user], problem.gain.shape[1]
    rows_times(problem.coupling[first_pair:], first, power, disturbance)
    unit, member = divmod(first_pair, size)
    for k in range(len(sinr)):
        sinr[k] = problem.gain[unit, member] * power[unit]
        unit, member = (unit + 1, 0) if member + 1 == size else (unit, member + 1)
    for k in range(len(sinr)):
        disturbance[k] += 1.0
        sinr[k] /= disturbance[k]


@helper
def _capped_nats(sinr: Floats, cap: float) -> float:
    nats = 0.0
    for k in range(len(sinr)):
        carried = log1p(sinr[k])
        nats += cap if carried > cap else carried
    return nats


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


@allocating_helper
def linearise(
    problem: Problem, renew: bool, multiplier: Floats, alpha: Floats, beta: Floats, out: Tangent
) -> None:
    """Fill in the tangent at `out.power`.

        harm[i, l] = sum over user i's pairs k of alpha_k coupling[k, l] / disturbance_k

    `renew` first makes the bound tight there, by setting alpha (pair,) and beta (user,). Under a
    cap, `multiplier` (pair,) scales alpha.
    """
    size, work = problem.gain.shape[1], np.empty((2, _PAIRS_AT_ONCE))
    for user, per_nat in enumerate(problem.rate_per_nat):
        exact = bound = 0.0
        fill(out.harm[user], 0.0)
        end = size * problem.first_unit[user + 1]
        for low in range(size * problem.first_unit[user], end, _PAIRS_AT_ONCE):
            count = min(_PAIRS_AT_ONCE, end - low)
            price, sinr, own_alpha = work[0][:count], work[1][:count], alpha[low : low + count]
            _measure(problem, out.power, user, low, price, sinr)
            if renew:
                _tighten(sinr, per_nat, multiplier[low : low + count], own_alpha)
                exact += per_nat * _capped_nats(sinr, problem.cap)
            for k in range(count):
                bound += own_alpha[k] * log(sinr[k] if sinr[k] > _LEAST_SINR else _LEAST_SINR)
            for k in range(count):
                price[k] = own_alpha[k] / price[k]
            add_rows(price, problem.coupling[low:], problem.first_source[user], out.harm[user])
        if renew:
            beta[user] = exact - bound
        out.rate[user] = bound + beta[user]
    for unit in range(len(out.alpha) if renew else 0):
        out.alpha[unit] = alpha[unit] if size == 1 else total(alpha[size * unit :][:size])


@helper
def _tighten(sinr: Floats, per_nat: float, multiplier: Floats, alpha: Floats) -> None:
    """Set alpha for these SINRs. Without a cap, there are no multipliers."""
    for k in range(len(alpha)):
        counted = sinr[k] if sinr[k] > _LEAST_SINR else _LEAST_SINR
        alpha[k] = per_nat * counted / (1 + counted)
    for k in range(len(multiplier)):
        alpha[k] *= multiplier[k]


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
        add_to(cost[first:], weight[user], tangent.harm[user][first:])
    for user, budget in enumerate(problem.budget):
        own = slice(problem.first_unit[user], problem.first_unit[user + 1])
        for unit in range(own.start, own.stop):
            work[unit] = weight[user] * tangent.alpha[unit]
        price[user] = spend(work[own], cost[own], budget, guesses[user], power[own], 1e-13)
    for unit in range(units):
        power[unit] = LEAST_POWER if power[unit] < LEAST_POWER else power[unit]
        work[unit] = power[unit] - tangent.power[unit]
    for unit in range(units):
        cost[unit] = tangent.alpha[unit] * log(power[unit] / tangent.power[unit])
    for user, first in enumerate(problem.first_source):
        gained = total(cost[problem.first_unit[user] : problem.first_unit[user + 1]])
        rate[user] = tangent.rate[user] + gained - inner(tangent.harm[user][first:], work[first:])
    return Response(weight, price, power, rate)
