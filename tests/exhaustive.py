"""Every decoding order and every assignment of a tiny system, for tests and benchmarks."""

from itertools import combinations, permutations, product

import numpy as np

import mnnoma
from tests.systems import softened


def standing(scenario, rate):
    """Whether the floor is met, then the fair rate less the shortfall. Larger is better."""
    return (rate >= scenario.floor - 1e-4).all(), softened(scenario, rate)


def best_found(scenario, starts=2):
    """The best standing of Stage 2, from flat and random powers, on each fullest assignment."""
    sizes, limit = scenario.fft_sizes, scenario.settings.users_per_subcarrier
    steps = sizes.max() // sizes
    centred = [np.flatnonzero(base % steps == 0) for base in range(sizes.max())]
    assignments = (
        [np.array([i in users for users in chosen[::step]]) for i, step in enumerate(steps)]
        for chosen in product(*(combinations(users, min(limit, len(users))) for users in centred))
    )
    return _best(scenario, assignments, list(permutations(range(len(sizes)))), starts)


def best_parts(scenario, starts=2):
    """The same over all bandwidth parts: no overlap, no SIC, and each numerology in one piece."""
    sizes = scenario.fft_sizes
    base, steps = sizes.max(), sizes.max() // sizes

    def lay(centre, done, last, taken, sent):
        if centre == base // 2:
            yield [np.isin(range(n), [s for u, s in sent if u == i]) for i, n in enumerate(sizes)]
            return
        yield from lay(centre + 1, done, last, taken, sent)
        for user, step in enumerate(steps):
            covered = {(centre - step // 2 + k) % base for k in range(step)}
            if centre % step == 0 and (step == last or step not in done) and not covered & taken:
                more = [*sent, (user, centre % base // step)]
                yield from lay(centre + 1, done | {step}, step, taken | covered, more)

    assignments = lay(-base // 2, set(), None, set(), [])
    return _best(scenario.replace(sic_residual=1), assignments, [None], starts)


def _best(scenario, assignments, orders, starts):
    best, rng = (False, -np.inf), np.random.default_rng(0)
    for on in assignments:
        if scenario.settings.fairness_alpha >= 1 and not all(mask.any() for mask in on):
            continue
        for order, start in product(orders, range(starts)):
            power = [mask * (rng.random(len(mask)) ** 3 if start else 1.0) for mask in on]
            rate = mnnoma.rates(scenario, mnnoma.optimise_power(scenario, power, order), order)
            best = max(best, standing(scenario, rate))
    return best
