"""Power control on any number of units, with the limit U set aside.

    maximise sum_i weight_i rate_i   subject to   each user's budget

It climbs by Stage 2's closed-form step on a sketch of the coupling, while the weights follow the
goal's slopes and rise for users under their minimum rate. It only has to find good units: Stage 2
then sets their powers and meets the minimum rates exactly.
"""

from copy import copy
from typing import Self

import numpy as np

from mnnoma.allocation.kernels.relaxation import HIGHEST_PRICE, PROPORTIONAL, Users, climb
from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.search.sketch import listing, receiver_of, sketch_of
from mnnoma.model.arrays import Floats, Ints, Mask

_FADED_SINR = 1e-3  # relative to 1 or the user's best: such a unit carries next to nothing
# A unit starts silent if its standing is under this share of its user's best. That halves the
# first steps, and `rounding.exchange` can still give it power.
_OUTCLASSED = 0.3


class Relaxation:
    """The state of one climb.

    Attributes:
        allowed: Whether each unit may have power.
        power: On each unit.
        users: Their rates, weights and budget prices.
        listed, direction, survey: The units of the last climb or look, and what was found on them.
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
        self.power = self.allowed * (_first_powers(link, self.allowed) if start is None else start)
        self._multiplier = np.ones(link.gain.shape)
        slope = np.where(goal.weights > 0, goal.weights, 1.0)
        self.users = Users(
            link.rate_per_nat,
            link.budgets,
            rate=np.zeros(link.users),
            slope=slope,
            weight=slope.copy(),
            level=np.log(slope),
            boost=np.zeros(link.users),
            budget_price=np.zeros(link.users),
        )

    def copy(self) -> Self:
        other = copy(self)
        other.power, other._multiplier = self.power.copy(), self._multiplier.copy()
        other.users = Users(*(values.copy() for values in self.users))
        return other

    def climb(self, steps: int) -> None:
        """Move the powers of the units that have some."""
        self._step(self.power > 0, steps)

    def look_around(self) -> None:
        """Survey the silent units too."""
        self._step(self.allowed, 0)

    def set_power(self, unit: int, power: float) -> None:
        self.power[unit], self._multiplier[unit] = power, 1.0

    def drop_faded(self) -> None:
        """Silence the units whose SINR is negligible, and which the next step would lower."""
        units, survey, first = self.listed.units, self.survey, self.listed.first
        user = self.link.units.user[units]
        sinr = (survey.signal / survey.disturbance).reshape(-1, self.listed.size).max(axis=1)
        best, sending = np.zeros(self.link.users), np.flatnonzero(np.diff(first))
        best[sending] = np.maximum.reduceat(sinr, first[sending])
        negligible = sinr < _FADED_SINR * np.minimum(best, 1)[user]
        cost = (survey.harm + self.users.budget_price[user]) * self.power[units]
        self.power[units[negligible & (survey.worth * (1 + sinr) < cost)]] = 0

    def within_budgets(self) -> Floats:
        """The powers, which its steps keep within the budgets only roughly."""
        return self.link.within_budgets(self.power)

    def score(self) -> tuple[int, float]:
        """The users served, where that counts, and the goal's value once the weights settle."""
        served, goal = self.goal.served(self.users.rate)
        return served, _common_rate(self.users) if goal.common else _lagrangian(goal, self.users)

    def _step(self, chosen: Mask, steps: int) -> None:
        self.listed = listed = listing(self.link, chosen)
        multiplier, power = self._multiplier[listed.units], self.power[listed.units]
        self.direction = self.link.direction_of(listed.units)
        problem = self.sketch, self.receiver, listed, self.direction, self.goal, self.users
        self.power[listed.units], self.survey = climb(*problem, power, multiplier.ravel(), steps)
        self._multiplier[listed.units] = multiplier


def _common_rate(users: Users) -> float:
    """The rates' weighted mean, less what it would cost to even out their variance."""
    served = users.rate > 0
    share = users.weight * served / max(float(users.weight @ served), 1e-100)
    mean = max(float(share @ users.rate), 1e-100)
    return float(mean - PROPORTIONAL * share @ (users.rate - mean) ** 2 / mean)


def _lagrangian(goal: Goal, users: Users) -> float:
    """F + price @ (rate - minimum rate). A price understates a shortfall of more than a half."""
    price, highest = users.weight - users.slope, min(goal.shortfall_weight, HIGHEST_PRICE)
    lack = goal.shortfall(users.rate) / np.maximum(goal.min_rate, 1e-100)
    price = price + (highest - price).clip(0) * (2 * lack - 1).clip(0) ** 2
    return goal.fair(users.rate) + float(price @ (users.rate - goal.min_rate))


def _first_powers(link: Link, allowed: Mask) -> Floats:
    """Each budget, spread over the allowed units in proportion to their standing squared."""
    units = link.units
    standing = link.once_a_channel("standing", lambda: _standing(link)) * allowed
    own_best = np.maximum.reduceat(standing, units.first_unit[:-1])[units.user]
    chosen = (allowed & (standing >= _OUTCLASSED * own_best)) * standing**2
    return chosen * (link.budgets / np.maximum(units.sum_by_user(chosen), 1e-100))[units.user]


def _standing(link: Link) -> Floats:
    """Each unit's gain over its user's mean, relative to the best such ratio on its spot."""
    units, gain = link.units, link.gain.mean(axis=1)
    relative = gain / np.maximum(units.mean_by_user(gain), 1e-300)[units.user]
    best = np.full(len(units.start), 1e-300)
    np.maximum.at(best, units.spot, relative)
    return relative / best[units.spot]
