"""Columns of the leakage, evaluated from its factors. `leakage.py` derives the formula."""

from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.jit import helper, kernel


class Factors(NamedTuple):
    """The leakage of every pair into every row."""

    numerology: Ints  # (user,)
    first_pair: Ints  # (user + 1,)
    first_row: Ints  # (numerology + 1,)
    terms: Ints  # (source numerology, victim numerology); 0 where nothing leaks
    victim: Floats  # (user, term, row), with an even number of terms
    source: Floats  # (pair, victim numerology, term)
    aligned: Floats  # (pair, victim numerology)
    decay: Floats  # (victim numerology, offset and distance): 1 / (4 sin^2), see Coupling


@helper
def leak_into(factors: Factors, user: int, pair: int, numerology: int, out: Floats) -> None:
    """Write what unit power on `pair` leaks into each subcarrier of one numerology."""
    row, size, base_size = factors.first_row[numerology], len(out), factors.first_row[1]
    source = factors.source[pair, numerology]
    for n in range(size):
        out[n] = 0.0
    for term in range(0, factors.terms[factors.numerology[user], numerology], 2):
        first = factors.victim[user, term, row : row + size]
        second = factors.victim[user, term + 1, row : row + size]
        first_weight, second_weight = source[term], source[term + 1]
        for n in range(size):
            out[n] += first_weight * first[n] + second_weight * second[n]

    own_size = factors.first_pair[user + 1] - factors.first_pair[user]
    centre = (pair - factors.first_pair[user]) * (base_size // own_size)
    below, offset = divmod(centre, base_size // size)
    decay = factors.decay[numerology, (2 * offset + 1) * size - below :]
    for n in range(size):
        value = out[n] * decay[n]
        out[n] = value if value > 0.0 else 0.0  # rounding can push a null below zero
    if offset == 0:
        out[below] = factors.aligned[pair, numerology]


@kernel
def leaked_power(factors: Factors, power: Floats) -> Floats:
    """The power (user, row) that each user leaks."""
    leaked = np.zeros((len(factors.numerology), factors.first_row[-1]))
    column = np.empty(factors.first_row[1])
    for user, own in enumerate(factors.numerology):
        for numerology in range(len(factors.terms)):
            into = leaked[user, factors.first_row[numerology] : factors.first_row[numerology + 1]]
            for pair in range(factors.first_pair[user], factors.first_pair[user + 1]):
                sent = power[pair]
                if sent > 0.0 and factors.terms[own, numerology]:
                    leak_into(factors, user, pair, numerology, column[: len(into)])
                    for n in range(len(into)):
                        into[n] += sent * column[n]
    return leaked


@kernel
def coupling_among(
    factors: Factors, gain: Floats, heard: Floats, pairs: Ints, users: Ints, rows: Ints
) -> Floats:
    """The interference (victim, source) among `pairs`, whose users and rows are given."""
    among = np.zeros((len(pairs), len(pairs)))
    batch = 8  # sources at a time, so that each write fills a cache line
    columns = np.empty((batch, factors.first_row[-1]))
    for first in range(0, len(pairs), batch):
        count = min(batch, len(pairs) - first)
        for slot in range(count):
            user, pair = users[first + slot], pairs[first + slot]
            for numerology in range(len(factors.terms)):
                low, high = factors.first_row[numerology], factors.first_row[numerology + 1]
                if factors.terms[factors.numerology[user], numerology]:
                    leak_into(factors, user, pair, numerology, columns[slot, low:high])
                else:
                    columns[slot, low:high] = 0.0
        for victim in range(len(pairs)):
            for slot in range(count):
                source = first + slot
                value = columns[slot, rows[victim]]
                if rows[victim] == rows[source] and victim != source:
                    value += gain[pairs[source]]
                among[victim, source] = heard[users[victim], users[source]] * value
    return among
