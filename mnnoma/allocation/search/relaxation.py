"""Power control on any number of units, with the limit U set aside.

It climbs a weighted sum rate by Stage 2's closed-form step, while the weights chase the goal's
slopes and rise for users under their floor. It only has to find good units: Stage 2 then sets
their powers and meets the floor exactly.
"""

from copy import copy
from typing import Self

import numpy as np

from mnnoma.allocation.kernels.relaxation import PROPORTIONAL, Users, climb
from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.search.sketch import listing, receiver_of, sketch_of
from mnnoma.model.arrays import Floats, Ints, Mask

_FADED_SINR = 1e-3
_OUTCLASSED = 0.3  # a unit's relative gain over the best on its spot, under which it starts silent


class Relaxation:
    """The state of one climb.

    Attributes:
        allowed: The units that may have power.
        power: On each unit.
        listed, survey: The units of the last climb or look, and what was found on them.
    """

    def __init__(
        self,
        link: Link,
        order: Ints | None,
        goal: Goal,
        allowed: Mask | None = None,
        start: Floats | None = None,
    ) -> None:
        self.link, self.order, self.goal = link, order, goal
        self.sketch, self.receiver = sketch_of(link), receiver_of(link, order)
        self.allowed = link.usable if allowed is None else link.usable & allowed
        if start is None:
            start = _first_powers(link, self.allowed)
        self.power = start * self.allowed
        self._keen = np.ones(link.gain.shape)
        slope = np.where(goal.weights > 0, goal.weights, 1.0)
        rate, boost, price = np.zeros((3, link.users))
        self.users = Users(
            link.rate_per_nat, link.budgets, rate, slope, slope.copy(), np.log(slope), boost, price
        )

    def copy(self) -> Self:
        other = copy(self)
        other.power, other._keen = self.power.copy(), self._keen.copy()
        other.users = Users(*(values.copy() for values in self.users))
        return other

    def climb(self, steps: int) -> None:
        """Move the powers of the units that have some."""
        self._step(self.power > 0, steps)

    def look_around(self) -> None:
        """Survey the silent units too."""
        self._step(self.allowed, 0)

    def set_power(self, unit: int, power: float) -> None:
        self.power[unit], self._keen[unit] = power, 1.0

    def drop_faded(self) -> None:
        """Silence the units that the last climb left on their way to zero."""
        units, survey, first = self.listed.units, self.survey, self.listed.first
        user = self.link.units.user[units]
        sinr = (survey.signal / survey.disturbance).reshape(-1, self.listed.size).max(axis=1)
        best = np.zeros(self.link.users)
        sending = np.flatnonzero(np.diff(first))
        best[sending] = np.maximum.reduceat(sinr, first[sending])
        cost = (survey.harm + self.users.price[user]) * self.power[units]
        faded = (sinr < _FADED_SINR * np.minimum(best, 1)[user]) & (
            survey.worth * (1 + sinr) < cost
        )
        self.power[units[faded]] = 0

    def within_budgets(self) -> Floats:
        """The powers, which its steps keep within the budgets only roughly."""
        return self.link.within_budgets(self.power)

    def promise(self) -> tuple[int, float]:
        """The users served, where that counts, and the goal's value once the weights settle."""
        rate, weight = self.users.rate, self.users.weight
        served, goal = self.goal.served(rate)
        if goal.common:
            share = weight * (rate > 0) / max(float(weight @ (rate > 0)), 1e-100)
            mean = max(float(share @ rate), 1e-100)
            return served, float(mean - PROPORTIONAL * share @ (rate - mean) ** 2 / mean)
        price = weight - self.users.slope
        most = np.minimum(goal.shortfall_weight, 300.0)
        lack = goal.shortfall(rate) / np.maximum(goal.floor, 1e-100)
        dearer = price + (most - price).clip(0) * (2 * lack - 1).clip(0) ** 2
        return served, goal.fair(rate) + float(
            np.where(lack > 0, dearer, price) @ (rate - goal.floor)
        )

    def _step(self, chosen: Mask, steps: int) -> None:
        self.listed = listed = listing(self.link, chosen)
        keen, power = self._keen[listed.units], self.power[listed.units]
        self.power[listed.units], self.survey = climb(
            self.sketch, self.receiver, listed, self.goal, self.users, power, keen.ravel(), steps
        )
        self._keen[listed.units] = keen


def _first_powers(link: Link, allowed: Mask) -> Floats:
    """Each budget, spread over the allowed units by how well the user is placed among its peers."""
    units = link.units

    def standing() -> Floats:
        gain = link.gain.mean(axis=1)
        relative = gain / np.maximum(units.mean_by_user(gain), 1e-300)[units.user]
        best = np.full(len(units.start), 1e-300)
        np.maximum.at(best, units.spot, relative)
        return relative / best[units.spot]

    placed = link.once_a_channel("standing", standing) * allowed
    own_best = np.maximum.reduceat(placed, units.first_unit[:-1])[units.user]
    chosen = (allowed & (placed >= _OUTCLASSED * own_best)) * placed**2
    return chosen * (link.budgets / np.maximum(units.sum_by_user(chosen), 1e-100))[units.user]
