"""What the optimising schemes maximise, and how their results rank."""

from typing import NamedTuple, Self

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.names import FLOOR_TOLERANCE
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.fairness import fair_rate

RATE_SLACK = 1e-6  # bit/s/Hz that a solver may miss a hard minimum rate by
# A little of the fair rate keeps users with rate to spare from fading out while others are served.
_SEEKING_FAIR_WEIGHT = 1e-3
_COMMON_FAIR_WEIGHT = 1e-6
_BALANCING_ALPHA = 4.0  # at 12, the smallest rate ends 0.5% lower
_LEAST_TARGET = 0.05  # relative to the highest, so that every user keeps a weight


class Goal(NamedTuple):
    """Maximise fair_weight * F(rate) - shortfall_weight * sum(max(min_rate - rate, 0)).

    F is the fair rate of `model/fairness.py`, by default the sum rate. An infinite
    `shortfall_weight` makes the minimum rates a constraint. With `common`, the smallest rate
    takes the place of the second term.
    """

    min_rate: Floats
    weights: Floats  # mean 1, apart from the zeros of users who are left out
    alpha: float = 0.0
    fair_weight: float = 1.0
    shortfall_weight: float = np.inf
    common: bool = False

    @classmethod
    def of(cls, link: Link) -> Self:
        """The fair rate under the minimum rates."""
        return cls(link.min_rate.copy(), link.weights, link.alpha)

    def fallback(self, link: Link) -> Self:
        """What is maximised when no point is found that meets the minimum rates."""
        if link.on_infeasible == "max_min":
            equal = (self.weights > 0).astype(float)
            return type(self)(self.min_rate, equal, 0.0, _COMMON_FAIR_WEIGHT, common=True)
        return self._replace(shortfall_weight=link.shortfall_weight)

    def seeking(self) -> Self:
        """The goal that leads to the minimum rates."""
        return self._replace(fair_weight=_SEEKING_FAIR_WEIGHT, shortfall_weight=1.0)

    def balancing(self) -> Self:
        """A smooth goal that keeps the rates in proportion to the minimum rates, or else equal."""
        target = np.ones_like(self.min_rate) if self.common else self.min_rate / self.min_rate.max()
        weights = np.maximum(target, _LEAST_TARGET) ** _BALANCING_ALPHA * (self.weights > 0)
        weights /= weights[weights > 0].mean()
        return type(self)(np.zeros_like(self.min_rate), weights, _BALANCING_ALPHA)

    def among(self, users: Ints) -> Self:
        """The goal of some users while the others are silent.

        Under alpha < 1 its F is that of all users. Beyond, that is 0, and it is their own.
        """
        weights = self.weights[users] if self.weights[users].all() else np.ones(len(users))
        kept, scale = weights.sum() / max(self.weights.sum(), weights.sum()), 1.0
        if self.alpha < 1 and len(users) < np.count_nonzero(self.weights):
            scale = self.weights.sum() / len(users) * max(kept ** (1 / (1 - self.alpha)), 1e-6)
        return self._replace(
            min_rate=self.min_rate[users],
            weights=weights / weights.mean(),
            fair_weight=self.fair_weight * (1.0 if self.common else scale),
        )

    def shortfall(self, rate: Floats) -> Floats:
        return np.maximum(self.min_rate - rate, 0)

    def fair(self, rate: Floats) -> float:
        if self.alpha == 0:
            return float((self.weights * rate).sum())
        return float(fair_rate(rate, self.weights, self.alpha))

    def value(self, rate: Floats) -> float:
        total = self.fair_weight * self.fair(rate)
        if self.common:
            return float(total + rate.min())
        if self.shortfall_weight == np.inf:
            return total if self.shortfall(rate).max() <= RATE_SLACK else -np.inf
        return float(total - self.shortfall_weight * self.shortfall(rate).sum())

    @property
    def hard(self) -> bool:
        """Whether the minimum rates are a constraint."""
        return self.shortfall_weight == np.inf and not self.common

    @property
    def needs_everyone(self) -> bool:
        """Whether one user without a rate makes the goal 0."""
        return self.alpha >= 1 or self.common

    def served(self, rate: Floats) -> tuple[int, Self]:
        """Where it needs everyone: how many have a rate, and their goal."""
        if not self.needs_everyone:
            return 0, self
        weights = self.weights * (rate > 0)
        return int(np.count_nonzero(weights)), self._replace(weights=weights)


def meets_min_rates(min_rate: Floats, rate: Floats) -> bool:
    return bool((rate >= min_rate - FLOOR_TOLERANCE).all())


def merit(link: Link, rate: Floats) -> tuple[bool, int, float]:
    """Larger is better: the minimum rates, then the users served if that counts, then the goal."""
    met, goal = meets_min_rates(link.min_rate, rate), Goal.of(link)
    count, goal = (goal if met else goal.fallback(link)).served(rate)
    if met:
        return True, count, goal.fair(rate)
    if goal.common:
        return False, count, goal.fair_weight * goal.fair(rate) + min(rate[rate > 0], default=0.0)
    return False, count, goal.value(rate)
