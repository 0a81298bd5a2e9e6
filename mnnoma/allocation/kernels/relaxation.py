"""Rates and their slopes on many pairs at once, for the search of `joint`.

Stage 2's matrix has a row for every pair. Here the users of a numerology share their rows, and SIC
is a running sum over the decoding order, which is several times cheaper when all users are on.
"""

import numpy as np

from mnnoma.allocation.kernels.columns import ColumnStore, column_start, sum_columns
from mnnoma.allocation.kernels.native import spend
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.coupling_kernels import Factors
from mnnoma.model.jit import helper, kernel

LEAST_POWER = 1e-15  # far from float32's subnormal numbers, even after a small coupling


@helper
def first_listeners(factors: Factors, order: Ints, residual: float) -> Ints:
    """For each numerology, the first decoding position whose user it hears."""
    first = np.zeros(len(factors.terms), np.int64)
    if residual == 0.0:
        for position in range(len(order) - 1, -1, -1):
            first[factors.numerology[order[position]]] = position
    return first


@kernel
def listen(
    factors: Factors,
    store: ColumnStore,
    gain: Floats,
    noise: float,
    residual: float,
    order: Ints,
    power: Floats,
    sending: Ints,
) -> tuple[Floats, Floats]:
    """The noise plus interference on every pair, and each user's sum of ln(1 + SINR)."""
    first_pair, first_row = factors.first_pair, factors.first_row
    bounds, heard_from = (
        np.searchsorted(sending, first_pair),
        first_listeners(factors, order, residual),
    )
    later, disturbance = np.zeros(first_row[-1]), np.empty(len(power))
    leaked, scratch = np.empty(first_row[1], np.float32), np.empty(first_row[1])
    for position in range(len(order) - 1, -1, -1):
        user = order[position]
        own, pairs = factors.numerology[user], slice(first_pair[user], first_pair[user + 1])
        place, senders = store.place[own], sending[bounds[user] : bounds[user + 1]]
        for numerology in range(len(place) - 1):
            size, offset = place[numerology + 1] - place[numerology], place[numerology]
            if size and position >= heard_from[numerology]:
                sum_columns(factors, store, power, user, senders, offset, leaked[:size], scratch)
                rows = later[first_row[numerology] :]
                for n in range(size):
                    rows[n] += leaked[n]
        rows, out, g, p = later[first_row[own] :], disturbance[pairs], gain[pairs], power[pairs]
        for n in range(len(out)):
            out[n] = (1 - residual) * rows[n] - residual * g[n] * p[n]
            rows[n] += g[n] * p[n]

    nats = np.zeros(len(order))
    for user, own in enumerate(factors.numerology):
        rows, out = later[first_row[own] :], disturbance[first_pair[user] : first_pair[user + 1]]
        for n in range(len(out)):
            interference = out[n] + residual * rows[n]
            out[n] = noise + (interference if interference > 0.0 else 0.0)
        product = 1.0  # one logarithm for many pairs
        for pair in sending[bounds[user] : bounds[user + 1]]:
            product *= 1 + gain[pair] * power[pair] / disturbance[pair]
            if product > 1e200:
                product, nats[user] = 1.0, nats[user] + np.log(product)
        nats[user] += np.log(product)
    return disturbance, nats


@kernel
def harm_done(
    factors: Factors,
    store: ColumnStore,
    gain: Floats,
    residual: float,
    order: Ints,
    power: Floats,
    disturbance: Floats,
    worth_per_nat: Floats,
    asked: Ints,
) -> Floats:
    """The weighted rate that others lose for each unit of power on the `asked` pairs."""
    first_pair, first_row, values = factors.first_pair, factors.first_row, store.values
    bounds, heard_from = (
        np.searchsorted(asked, first_pair),
        first_listeners(factors, order, residual),
    )
    pain, row_pain = np.zeros(len(power)), np.zeros(first_row[-1])  # per unit of interference
    for user, own in enumerate(factors.numerology):
        shift = first_row[own] - first_pair[user]
        for pair in asked[bounds[user] : bounds[user + 1]]:
            signal, rest = gain[pair] * power[pair], disturbance[pair]
            pain[pair] = worth_per_nat[user] * signal / (rest * (rest + signal))
            row_pain[pair + shift] += residual * pain[pair]
    single, harm, scratch = (
        row_pain.astype(np.float32),
        np.empty(len(asked)),
        np.empty(first_row[1]),
    )
    for position, user in enumerate(order):
        own = factors.numerology[user]
        shift, place = first_row[own] - first_pair[user], store.place[own]
        for k in range(bounds[user], bounds[user + 1]):
            pair = asked[k]
            harm[k] = gain[pair] * max(row_pain[pair + shift] - residual * pain[pair], 0.0)
            row_pain[pair + shift] += (1 - residual) * pain[pair]
            single[pair + shift] = row_pain[pair + shift]
        for k in range(bounds[user], bounds[user + 1]):
            total = np.float32(0.0)
            for numerology in range(len(place) - 1):
                size = place[numerology + 1] - place[numerology]
                if size and position >= heard_from[numerology]:
                    if store.slot[asked[k]] < 0:
                        column_start(factors, store, power, user, asked[k], scratch)
                    start = store.first_value[user] + store.slot[asked[k]] * place[-1]
                    at, row = np.uint64(start + place[numerology]), np.uint64(first_row[numerology])
                    for n in range(np.uint64(size)):
                        total += values[at + n] * single[row + n]
            harm[k] += total
    return harm


@kernel
def scale_update(
    first: Ints, worth: Floats, harm: Floats, budgets: Floats, budget_price: Floats
) -> Floats:
    """Stage 2's closed-form step, worth / (budget price + harm). It updates the prices."""
    power = np.empty(len(worth))
    for user, budget in enumerate(budgets):
        own = slice(first[user], first[user + 1])
        guess = budget_price[user]
        if own.stop > own.start:
            budget_price[user] = spend(worth[own], harm[own], budget, guess, power[own])
        else:
            budget_price[user] = 0.0
    return np.maximum(power, LEAST_POWER)
