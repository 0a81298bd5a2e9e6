"""The scheme `tdm`: the numerologies take turns, and each turn is `bwp` with a single part.

A user's rate is its turn's share of the time, tau, times its rate within the turn. The search
alternates: `bwp` plans each turn for its share, and the shares are set for those plans.

Where a minimum rate binds, that alone would stall, because a plan that just meets it at one share
looks worse at any other. So turns are also planned for shares a stride away, in ever shorter
strides, and the best combination of plans goes on.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.goal import Goal, meets_min_rates, merit
from mnnoma.allocation.power.sca import SolverType
from mnnoma.allocation.result import Allocation
from mnnoma.allocation.schemes.bwp import bwp
from mnnoma.allocation.search.contest import HOPELESS, Contest, optimising, search_goals
from mnnoma.allocation.search.shares import best_shares
from mnnoma.model.arrays import Floats, Mask
from mnnoma.model.scenario import Memory

_STRIDES = (0.3, 0.1, 0.03)  # relative to a share; a further one gains under 0.1%
_MOST_MOVES = 4  # at one stride
_LEAST_SHARE = 1e-3  # that a turn is planned for, since its budget may grow with 1 / share
_WORTHWHILE = 1e-4  # the relative gain from which a move is followed by another
_UNREACHABLE = 1e9  # a minimum rate in bit/s/Hz that sends `bwp` straight to `on_infeasible`


@optimising
def tdm(link: Link, solver: SolverType) -> Allocation:
    weights = np.bincount(link.layout.numerology, link.weights)
    shares = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
    silence = Allocation(np.zeros(len(link.usable)), None, airtime=shares[link.layout.numerology])
    turns = [_Turn(link, solver, number) for number in np.flatnonzero(weights).tolist()]
    if not turns:
        return silence
    return search_goals(Contest(link, [silence]), partial(_search, turns, shares[shares > 0]))


class _Plan(NamedTuple):
    """One turn's allocation, with the SNR and the INR (pair,) of its subcarriers with power."""

    allocation: Allocation
    share: float
    snr: Floats
    inr: Floats
    rate_per_nat: Floats  # (pair, user)


class _Turn:
    """The users of one numerology, with the band to themselves."""

    def __init__(self, link: Link, solver: SolverType, numerology: int) -> None:
        self._link, self._solver = link, solver
        self.users: Mask = link.layout.numerology == numerology
        self._equal_energy = link.settings.tdm_power == "average"
        self._free_plans = Memory()

    def plan(self, goal: Goal, share: float) -> _Plan:
        """The best plan for a share. Minimum rates that do not bind need no search of their own."""
        link, share = self._link, max(share, _LEAST_SHARE)
        if not self.binds(goal, share):
            return self.free_plan(goal, share)
        # Within the turn, the weights have the mean 1, which scales the fair rate.
        scale = link.weights[self.users & (link.weights > 0)].mean()
        return self._solved(
            share,
            min_rate=link.min_rate * self.users,
            on_infeasible="skip" if goal.hard else "soften",
            shortfall_weight=link.shortfall_weight / scale,
        )

    def free_plan(self, goal: Goal, share: float) -> _Plan:
        """The plan without minimum rates. Only its budgets depend on the share, and weakly."""
        share = float(f"{max(share, _LEAST_SHARE):.2g}") if self._equal_energy else 1.0
        if goal.common:
            solve = partial(self._equalised, share, self.users.astype(float))
        else:
            solve = partial(self._solved, share, min_rate=np.zeros(self._link.users))
        return self._free_plans.once((share, goal.common), solve)

    def briefest_plan(self, share: float) -> _Plan:
        """The plan that meets the minimum rates in the least time."""
        return self._equalised(max(share, _LEAST_SHARE), self._link.min_rate * self.users)

    def binds(self, goal: Goal, share: float) -> bool:
        if goal.common or not goal.min_rate[self.users].any():
            return False
        rate = self.rates(self.free_plan(goal, share), np.array([share]))[0]
        return bool(
            (rate <= goal.min_rate * (1 + _WORTHWHILE))[self.users & (goal.min_rate > 0)].any()
        )

    def rates(self, plan: _Plan, shares: Floats) -> Floats:
        """The rates (share, user) if the plan is used for each of several shares."""
        boost = self._boost(plan, shares)[:, None] if self._equal_energy else np.ones((1, 1))
        sinr = boost * plan.snr / (1 + boost * plan.inr) / self._link.gap
        return shares[:, None] * (np.minimum(np.log1p(sinr), self._link.cap) @ plan.rate_per_nat)

    def power(self, plan: _Plan, share: float) -> Floats:
        boost = self._boost(plan, np.array(share)) if self._equal_energy else 1.0
        return plan.allocation.power * boost * (share > 0)

    @staticmethod
    def _boost(plan: _Plan, shares: Floats) -> Floats:
        return plan.share / np.maximum(shares, _LEAST_SHARE)

    def _equalised(self, share: float, wanted: Floats) -> _Plan:
        """The plan with the largest common ratio of rate to `wanted`, where that is positive."""
        link, needy = self._link, wanted > 0
        relative = np.where(needy, wanted / wanted.max(), 1.0)
        return self._solved(
            share,
            needy,
            min_rate=_UNREACHABLE * needy,
            on_infeasible="max_min",
            rate_per_nat=link.rate_per_nat * share / relative,
        )

    def _solved(self, share: float, users: Mask | None = None, **changes: object) -> _Plan:
        link, users = self._link, self.users if users is None else users
        weights = link.weights * users
        problem = {
            "usable": link.usable & users[link.units.user],
            "weights": weights / weights[weights > 0].mean() if weights.any() else weights,
            "budgets": link.budgets / share if self._equal_energy else link.budgets,
            "rate_per_nat": link.rate_per_nat * share,
        }
        allocation = bwp(link.replace(**problem | changes), self._solver)
        reception = link.receive(allocation.power)
        pairs = np.flatnonzero(reception.signal)
        inr = reception.interference(link.uncancelled(None), pairs) / link.noise
        rate_per_nat = np.diag(link.rate_per_nat)[link.units.grid.user[pairs]]
        return _Plan(allocation, share, reception.signal[pairs] / link.noise, inr, rate_per_nat)


class _Schedule:
    """One plan a turn, at the best shares for them."""

    def __init__(
        self, link: Link, turns: list[_Turn], plans: list[_Plan], goal: Goal, start: Floats
    ) -> None:
        self._link, self.turns, self.plans, self.goal = link, turns, plans, goal
        curves = [partial(turn.rates, plan) for turn, plan in zip(turns, plans, strict=True)]
        self.shares, self.rate = best_shares(curves, goal, start)
        self.min_rates_met = meets_min_rates(link.min_rate, self.rate)
        self.merit = merit(link, self.rate)
        if goal.hard and not self.min_rates_met:
            self.merit = False, 0, -goal.shortfall(self.rate).sum()

    def with_plans(self, changed: dict[int, _Plan]) -> "_Schedule":
        """The better of this schedule and the one in which some turns have other plans."""
        if all(plan is self.plans[place] for place, plan in changed.items()):
            return self
        plans = [changed.get(place, plan) for place, plan in enumerate(self.plans)]
        other = _Schedule(self._link, self.turns, plans, self.goal, self.shares)
        return other if other.merit > self.merit else self

    def beats(self, other: "_Schedule") -> bool:
        *ranks, value = other.merit
        return self.merit > (*ranks, value + _WORTHWHILE * abs(value))

    def allocation(self) -> Allocation:
        parts = list(zip(self.turns, self.plans, self.shares, strict=True))
        return Allocation(
            np.sum([turn.power(plan, share) for turn, plan, share in parts], axis=0),
            None,
            iterations=sum(plan.allocation.iterations for plan in self.plans),
            converged=all(plan.allocation.converged for _, plan, share in parts if share),
            airtime=np.sum([turn.users * share for turn, _, share in parts], axis=0),
        )


def _search(turns: list[_Turn], shares: Floats, goal: Goal, contest: Contest) -> None:
    link = contest.link
    plans = [turn.free_plan(goal, share) for turn, share in zip(turns, shares, strict=True)]
    schedule = _Schedule(link, turns, plans, goal, shares)
    if goal.hard and not schedule.min_rates_met:
        schedule = _seek_min_rates(schedule, shares)
        if goal.shortfall(schedule.rate).sum() > HOPELESS * goal.min_rate.sum():
            return
    for stride in _STRIDES:
        for _ in range(_MOST_MOVES):
            before, schedule = schedule, _replanned(schedule, stride)
            if not schedule.beats(before):
                break
    contest.enter(schedule.allocation())


def _seek_min_rates(schedule: _Schedule, shares: Floats) -> _Schedule:
    """Give each turn with a minimum rate the plan that needs the least time."""
    min_rate = schedule.goal.min_rate
    briefest = {
        place: turn.briefest_plan(shares[place])
        for place, turn in enumerate(schedule.turns)
        if min_rate[turn.users].any()
    }
    return schedule.with_plans(briefest)


def _replanned(schedule: _Schedule, stride: float) -> _Schedule:
    """Plan each turn for its share, and for those a stride away if a minimum rate binds."""
    goal = schedule.goal
    for place, turn in enumerate(schedule.turns):
        share = schedule.shares[place]
        tried = [share]
        if turn.binds(goal, share):
            share = max(share, stride / len(schedule.turns) * (share < _LEAST_SHARE))
            tried = [share, min(share * (1 + stride), 1.0), share / (1 + stride)]
        for share in dict.fromkeys(tried):
            schedule = schedule.with_plans({place: turn.plan(goal, share)})
    return schedule
