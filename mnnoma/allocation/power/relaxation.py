"""Power control for one decoding order with the limit U set aside, and the way back within it."""

import numpy as np

from mnnoma.allocation.columns import column_store, removal_loss
from mnnoma.allocation.kernels.native import run_ahead
from mnnoma.allocation.kernels.relaxation import LEAST_POWER, harm_done, listen, scale_update
from mnnoma.allocation.power.problem import Goal
from mnnoma.allocation.power.waterfilling import usable_pairs
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.rates import audibility, rate_per_nat
from mnnoma.model.scenario import Scenario

_HIGHEST_WEIGHT = 300.0  # of a user under a hard floor or max-min
_INTEGRAL, _PROPORTIONAL = 0.1, 0.4  # log weight per relative shortfall: summed, and at once
_FADED_SINR = 1e-3
_SHARE_DROPPED = 0.4  # of the excess load in a round; dropping all at once starves users
_FEWEST_DROPPED = 1 / 64  # a round, per base subcarrier


class Relaxation:
    """Powers on any number of pairs, climbing a weighted sum rate whose weights chase the goal.

    It only has to find good pairs. Stage 2 then sets their powers and meets the floor exactly.
    """

    def __init__(self, scenario: Scenario, order: Ints, goal: Goal) -> None:
        self._scenario, self.order, self._goal = scenario, order, goal
        self._grid, self._gain = scenario._grid, scenario._coupling.gain
        self._link = (scenario._coupling.factors, column_store(scenario), self._gain)
        self._per_nat = rate_per_nat(scenario)
        self._log_weight, self._budget_price = np.zeros((2, scenario.users))
        self.weight, self.rate = np.ones(scenario.users), np.zeros(scenario.users)
        self.power = usable_pairs(scenario).astype(float)

    def promise(self) -> float:
        """The goal's value once the weights have settled, to first order."""
        if self._goal.common:
            return float(self.weight @ self.rate / self.weight.sum())
        return float(self.rate.sum() + (self.weight - 1) @ (self.rate - self._goal.floor))

    def climb(self, steps: int) -> None:
        """Take SCALE steps with momentum on the pairs that have power."""
        pairs, budgets = np.flatnonzero(self.power), self._scenario.budgets.copy()
        users, first = self._grid.user[pairs], np.searchsorted(pairs, self._grid.first_pair)
        gain, power = self._gain[pairs], self.power[pairs]
        previous, streak = power, 0
        for _ in range(steps):
            ahead = run_ahead(power, previous, streak, first, budgets, LEAST_POWER)
            self.power[pairs] = ahead
            disturbance = self._listen(pairs)
            self._reweigh()
            signal = gain * ahead
            worth = (self.weight * self._per_nat)[users] * signal / (signal + disturbance[pairs])
            harm = self._harm(disturbance, pairs)
            new = scale_update(first, worth, harm, budgets, self._budget_price)
            onward = ((new - ahead) * (new - power) / new).sum() >= 0
            previous, power, streak = power, new, streak + 1 if onward else 0
        self.power[pairs] = power

    def drop_weakest(self) -> bool:
        """Silence the cheapest share of the pairs on overloaded subcarriers, if there are any."""
        grid, limit = self._grid, self._scenario.settings.users_per_subcarrier
        disturbance = self.drop_faded()
        load = grid.load(self.power)
        excess = (load - limit).clip(0).sum()
        if not excess:
            return False
        relieved = grid.count_covered(load > limit)
        pairs = np.flatnonzero((relieved > 0) & (self.power > 0))
        heard, worth = audibility(self._scenario, self.order), self.weight * self._per_nat
        loss = removal_loss(self._scenario, self.power, disturbance, heard, worth, pairs)
        loss -= self._budget_price[grid.user[pairs]] * self.power[pairs]  # it is spent elsewhere

        wanted = max(_SHARE_DROPPED * excess, _FEWEST_DROPPED * grid.base_size)
        room = (limit - load).tolist()
        for pair in pairs[np.argsort(loss / relieved[pairs], kind="stable")].tolist():
            covered = grid.covered[grid.row[pair]]
            if overloaded := sum(room[base] < 0 for base in covered):
                self.power[pair] = 0
                for base in covered:
                    room[base] += 1
                if (wanted := wanted - overloaded) <= 0:
                    break
        return True

    def drop_faded(self) -> Floats:
        """Silence the pairs that are on their way to zero. Returns the noise plus interference."""
        pairs = np.flatnonzero(self.power)
        disturbance, appeal = self._appeal(pairs)
        sinr = self._gain * self.power / disturbance
        best = np.maximum.reduceat(sinr, self._grid.first_pair[:-1])[self._grid.user[pairs]]
        self.power[pairs[(sinr[pairs] < np.minimum(best, _FADED_SINR)) & (appeal < 1)]] = 0
        return disturbance

    def fill_vacancies(self) -> None:
        """Give a little power to the most appealing silent pairs that fit within the limit U."""
        grid, limit = self._grid, self._scenario.settings.users_per_subcarrier
        self.drop_faded()
        load, usable = grid.load(self.power), usable_pairs(self._scenario)
        pairs = np.flatnonzero(
            (self.power > 0) | (usable & (grid.count_covered(load >= limit) == 0))
        )
        disturbance, appeal = self._appeal(pairs)
        chosen = (self.power[pairs] == 0) & (appeal > 1)
        room = (limit - load).tolist()
        for pair in pairs[chosen][np.argsort(-appeal[chosen], kind="stable")].tolist():
            covered = grid.covered[grid.row[pair]]
            if all(room[base] > 0 for base in covered):
                self.power[pair] = min(0.1 * disturbance[pair] / self._gain[pair], 1)
                for base in covered:
                    room[base] -= 1

    def _appeal(self, pairs: Ints) -> tuple[Floats, Floats]:
        """The disturbance on all pairs, and for `pairs` the worth of a first watt over its cost."""
        disturbance, users = self._listen(np.flatnonzero(self.power)), self._grid.user[pairs]
        cost = self._harm(disturbance, pairs) + self._budget_price[users]
        slope = (self.weight * self._per_nat)[users] * self._gain[pairs] / disturbance[pairs]
        return disturbance, slope / np.maximum(cost, 1e-100)

    def _listen(self, sending: Ints) -> Floats:
        noise, residual = self._scenario.noise, self._scenario.settings.sic_residual
        disturbance, nats = listen(*self._link, noise, residual, self.order, self.power, sending)
        self.rate = nats * self._per_nat
        return disturbance

    def _harm(self, disturbance: Floats, pairs: Ints) -> Floats:
        residual, worth = self._scenario.settings.sic_residual, self.weight * self._per_nat
        return harm_done(*self._link, residual, self.order, self.power, disturbance, worth, pairs)

    def _reweigh(self) -> None:
        goal = self._goal
        target = self.rate.mean() if goal.common else goal.floor
        lack = np.maximum(1 - self.rate / np.maximum(target, 1e-100), -1) - (target == 0)
        highest = np.log(min(1 + goal.shortfall_weight, _HIGHEST_WEIGHT))
        self._log_weight = np.minimum(np.maximum(self._log_weight + _INTEGRAL * lack, 0), highest)
        log_weight = np.minimum(np.maximum(self._log_weight + _PROPORTIONAL * lack, 0), highest)
        self.weight = np.exp(log_weight)
