"""What a relaxation would gain by giving power to a silent unit, in weighted rate:

    gain = its own rate - (budget price + harm) x its power - the losses of its *rivals*,

which are the cheapest units that must fall silent to make room for it under the limit U.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.allocation.kernels.removals import Assignment, State, per_nat, uncancelled
from mnnoma.allocation.kernels.sketch import near_place
from mnnoma.allocation.kernels.vectors import add_to, copy_to, total
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.jit import helper, kernel

_FIRST_SINR = 0.1  # the least that a user without a rate is offered, since any is better than none


class Offers(NamedTuple):
    """For each listed unit."""

    gain: Floats
    power: Floats  # 0 if it has no offer
    rivals: Ints  # (unit, rival): places in the list, filled up with -1


@kernel
def make_offers(state: State, loss: Floats, load: Ints, limit: int, out: Offers) -> None:
    """Fill in the silent units' offers, given `loss` (unit,) and `load` (base subcarrier,)."""
    assignment, size = state.assignment, state.listed.size
    cheapest, left, scratch = np.full(len(load), -1), np.empty(size), np.empty(1)
    find_cheapest(assignment, loss, cheapest)
    for k in range(len(loss)):
        if assignment.power[k] > 0.0:
            continue
        count = find_rivals(assignment, k, load, limit, cheapest, out.rivals[k])
        copy_to(left, state.survey.disturbance[size * k : size * k + size])
        harm, lost = state.survey.harm[k], 0.0
        for rival in out.rivals[k, :count]:
            harm -= _without_rival(state, k, rival, left, scratch)
            lost += loss[rival]
        power, gain = best_power(state, k, left, max(harm, 0.0))
        if power > 0.0:
            out.gain[k], out.power[k] = gain - lost, power


@helper
def find_cheapest(assignment: Assignment, loss: Floats, out: Ints) -> None:
    """For each base subcarrier, the unit on it with the least loss for its width."""
    counted = assignment.counted
    for k in range(len(loss)):
        for step in range(counted[k] if assignment.power[k] > 0.0 else 0):
            base = (assignment.first_counted[k] + step) % len(out)
            other = out[base]
            if other < 0 or loss[k] * counted[other] < loss[other] * counted[k]:
                out[base] = k


@helper
def find_rivals(
    assignment: Assignment, k: int, load: Ints, limit: int, cheapest: Ints, out: Ints
) -> int:
    """Write the cheapest unit on each full base subcarrier of a silent unit, and count them."""
    first, counted, count, step = assignment.first_counted, assignment.counted, 0, 0
    while step < counted[k]:
        base = (first[k] + step) % len(load)
        if load[base] < limit:
            step += 1
            continue
        out[count] = rival = cheapest[base]
        step += counted[rival] - (base - first[rival]) % len(load)
        count += 1
    return count


@helper
def _without_rival(state: State, k: int, rival: int, disturbance: Floats, scratch: Floats) -> float:
    """Take a rival out of a unit's `disturbance` (subcarrier,). Returns the unit's harm to it."""
    size, arriving = state.listed.size, uncancelled(state, k, rival) * state.assignment.power[rival]
    scratch[0] = 0.0
    for member in range(size):
        add_coupling(state, k, rival, member, -arriving, disturbance[member : member + 1])
        add_coupling(state, rival, k, member, state.survey.price[size * rival + member], scratch)
    return uncancelled(state, rival, k) * scratch[0]


@helper
def add_coupling(
    state: State, victim: int, source: int, member: int, power: float, out: Floats
) -> None:
    """Add what a listed unit puts (probe,) on one subcarrier of another that overlaps it."""
    sketch, listed, probes = state.sketch, state.listed, len(out)
    row, own = listed.row[listed.size * victim + member], listed.size * source + member
    place = near_place(sketch, listed.units[source], sketch.tile[listed.units[victim]], row)
    add_to(out, power, sketch.near[place : place + probes])
    if listed.row[own] == row:
        add_to(out, power, listed.probed_gain[probes * own :][:probes])


@helper
def best_power(state: State, k: int, disturbance: Floats, harm: float) -> tuple[float, float]:
    """Water-fill a unit at the cost `budget price + harm`. Returns the power and the gain.

    It overwrites `disturbance` (subcarrier,) with the SINR over the gap for unit power.
    """
    receiver, users, size, user = (
        state.receiver,
        state.users,
        len(disturbance),
        state.assignment.user[k],
    )
    sinr = disturbance
    for member in range(size):
        left = max(disturbance[member], receiver.noise)
        sinr[member] = state.listed.gain[size * k + member] / (receiver.gap * left)
    mean, cost, served = total(sinr) / size, users.budget_price[user] + harm, users.rate[user] > 0.0
    # With more than half of the budget, the price would no longer hold for its other units.
    most = min(receiver.top_sinr / mean, users.budget[user] / (2.0 if served else 1.0))
    power = min(per_nat(state, k) * size / cost - 1 / mean, most)
    if not served:
        power = max(power, min(_FIRST_SINR / mean, most))
    nats = 0.0
    for member in range(size if power > 0.0 else 0):
        nats += np.log1p(min(power * sinr[member], receiver.top_sinr))
    return power, per_nat(state, k) * nats - cost * power
