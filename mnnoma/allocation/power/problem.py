"""Power control on a fixed set of pairs: the data, and what is maximised."""

from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.limits import check_memory
from mnnoma.model.rates import audibility, rate_per_nat
from mnnoma.model.scenario import Scenario

FLOOR_SLACK = 1e-6  # bit/s/Hz that a solver may miss a hard floor by


class Problem(NamedTuple):
    """Pairs grouped by user, in decoding order. Gains are relative to the noise."""

    coupling: Floats  # (victim pair, source pair)
    gain: Floats  # (pair,)
    first_pair: Ints  # (user + 1,); every user has at least one
    first_heard: Ints  # (user,): the user's rows of `coupling` are zero before this column
    rate_per_nat: Floats  # (user,)
    budget: Floats  # (user,)


class Goal(NamedTuple):
    """Maximise sum_weight * sum(rate) - shortfall_weight * sum(max(floor - rate, 0)).

    An infinite `shortfall_weight` makes the floor a constraint. With `common`, the smallest rate
    takes the place of the second term.
    """

    floor: Floats
    sum_weight: float = 1.0
    shortfall_weight: float = np.inf
    common: bool = False

    def shortfall(self, rate: Floats) -> Floats:
        return np.maximum(self.floor - rate, 0)

    def value(self, rate: Floats) -> float:
        total = self.sum_weight * rate.sum()
        if self.common:
            return float(total + rate.min())
        if self.shortfall_weight == np.inf:
            return float(total) if self.shortfall(rate).max() <= FLOOR_SLACK else -np.inf
        return float(total - self.shortfall_weight * self.shortfall(rate).sum())


def restrict(scenario: Scenario, power: Floats, order: Ints) -> tuple[Problem, Ints, Ints]:
    """The problem on the pairs that carry a signal, with those pairs and their users."""
    grid, coupling = scenario._grid, scenario._coupling
    pairs = np.flatnonzero(power * coupling.gain > 0)
    check_memory(8.0 * len(pairs) ** 2, f"power control on {len(pairs):,} active subcarriers")
    pairs = pairs[np.argsort(np.argsort(order)[grid.user[pairs]], kind="stable")]
    counts = np.bincount(grid.user[pairs], minlength=scenario.users)
    users = order[counts[order] > 0]
    first_pair = np.concatenate([[0], np.cumsum(counts[users])])
    if scenario.settings.sic_residual:
        first_heard = np.zeros_like(users)
    else:
        first_heard = first_pair[:-1] if scenario.settings.isi else first_pair[1:]
    problem = Problem(
        coupling.among(pairs, audibility(scenario, order) / scenario.noise),
        coupling.gain[pairs] / scenario.noise,
        first_pair,
        first_heard,
        rate_per_nat(scenario)[users],
        scenario.budgets[users],
    )
    return problem, pairs, users
