"""Every decoding order and every assignment of a tiny system, for tests and benchmarks."""

from itertools import combinations, permutations, product

import numpy as np

import mnnoma


def standing(scenario, rate):
    """Whether the floor is met, then the sum rate less the shortfall. Larger is better."""
    shortfall = np.maximum(scenario.floor - rate, 0)
    return shortfall.max() <= 1e-4, rate.sum() - shortfall.sum()


def best_found(scenario, starts=2):
    """The best standing of Stage 2, from flat and random powers, on each fullest assignment."""
    sizes, limit = scenario.fft_sizes, scenario.settings.users_per_subcarrier
    steps, rng = sizes.max() // sizes, np.random.default_rng(0)
    centred = [np.flatnonzero(base % steps == 0) for base in range(sizes.max())]
    best = (False, -np.inf)
    for assignment in product(*(combinations(users, min(limit, len(users))) for users in centred)):
        on = [
            np.array([i in users for users in assignment[::step]]) for i, step in enumerate(steps)
        ]
        for order, start in product(permutations(range(len(sizes))), range(starts)):
            power = [mask * (rng.random(len(mask)) ** 3 if start else 1.0) for mask in on]
            rate = mnnoma.rates(scenario, mnnoma.optimise_power(scenario, power, order), order)
            best = max(best, standing(scenario, rate))
    return best
