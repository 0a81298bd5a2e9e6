"""All that a solver knows of a scenario.

A solver chooses one power a unit (see `units.py`), and asks the link what each subcarrier hears,
what a unit's power does to the others, and for a unit's column of the coupling. Windows, Doppler,
blocks and imperfect knowledge of the channels are behind these questions.
"""

import threading
from collections.abc import Callable, Hashable
from copy import copy
from typing import Any, TypeVar

import numpy as np

from mnnoma.allocation.kernels.columns import (
    ColumnStore,
    Layout,
    coupling_among,
    empty_store,
    relief_of_removal,
)
from mnnoma.allocation.units import Units
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.limits import COLUMN_STORE_BYTES
from mnnoma.model.rates import (
    audibility,
    checked_order,
    gap_and_cap,
    heard_on,
    rate_per_nat,
    user_rates,
)
from mnnoma.model.scenario import DEAD_SNR, Scenario, as_known, coupling_of

Value = TypeVar("Value")


def link_of(scenario: Scenario) -> "Link":
    """The scenario's link, which its schemes share. It holds the known taps alone."""
    return scenario._of_settings.once("link", lambda: Link(as_known(scenario)))


class Link:
    """One scenario, by units.

    Attributes:
        gain: The own gain (unit, subcarrier).
        usable: Whether a unit can carry anything.
        budgets: The most that the powers of each user's units may sum to.
        weights: In the fair rate: mean 1 over the users who can have a rate, and 0 for the others.
        alpha: Of the fair rate.
        rate_per_nat: What one nat on one subcarrier adds to each user's rate.
        gap, cap: A subcarrier carries min(ln(1 + SINR / gap), cap) nats.
        limit: U, the most users on a base subcarrier.
        order: The decoding order that the settings ask for.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.settings = scenario, scenario.settings
        self.users, self.noise, self.floor = scenario.users, scenario.noise, scenario.floor
        coupling, band, rule = coupling_of(scenario), scenario._band, self.settings.load_rule
        self.factors, grid = coupling.factors, coupling.grid
        self.units = units = self.once_a_channel(rule, lambda: Units(grid, band, rule))
        self.gain = coupling.gain[units.grid_pairs]
        self.layout = Layout(
            grid.numerology,
            units.first_unit,
            units.first_spot * units.size,
            units.grid_pairs,
            units.subcarrier,
            self.gain.ravel(),
        )
        self.usable = (self.gain > DEAD_SNR * self.noise).any(axis=1)
        self.budgets = scenario.budgets / units.size
        alive = np.logical_or.reduceat(self.usable, units.first_unit[:-1])
        self.weights = scenario.weights * alive
        if alive.any():
            self.weights /= self.weights[alive].mean()
        self.alpha = self.settings.fairness_alpha
        self.rate_per_nat = rate_per_nat(scenario)
        self.gap, self.cap = gap_and_cap(scenario)
        self.limit, self.order = self.settings.users_per_subcarrier, checked_order(scenario)
        self.spreads = bool(scenario.doppler_hz.any())

    def replace(self, **settings: Any) -> "Link":
        """The link of the same channels under other settings."""
        other = self.once(tuple(settings.items()), lambda: Link(self.scenario.replace(**settings)))
        return other.with_alpha(self.alpha)

    def with_alpha(self, alpha: float) -> "Link":
        """The link under another `fairness_alpha`. It shares what `once` keeps."""
        other = copy(self)
        other.alpha = alpha
        return other

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Keep a value that several schemes need."""
        return self.scenario._of_settings.once(key, compute)

    def once_a_channel(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Keep a value that depends on the coupling and the blocks alone."""
        return self.scenario._of_channel.once((key, self.scenario._band), compute)

    @property
    def columns(self) -> ColumnStore:
        """The units' columns, one store a thread. What it holds changes speed, never a result."""
        key = ("columns", threading.get_ident())
        return self.once_a_channel(
            key, lambda: empty_store(self.factors, self.layout, COLUMN_STORE_BYTES)
        )

    def within_budgets(self, power: Floats) -> Floats:
        """The powers, scaled down for the users who spend too much."""
        return power / np.maximum(self.units.sum_by_user(power) / self.budgets, 1)[self.units.user]

    def rates(self, power: Floats, order: Ints | None) -> Floats:
        """Each user's exact rate. No order means no SIC."""
        return user_rates(self.scenario, self.units.expand(power), audibility(self.scenario, order))

    def removal_loss(self, power: Floats, leaked: Floats, order: Ints, units: Ints) -> Floats:
        """The sum rate lost if one of `units` falls silent: its own, less the others' relief.

        `leaked` (layer, user, row) is what each user leaks at `power`.
        """
        heard, signal = audibility(self.scenario, order), self.gain * power[:, None]
        user, row = self.units.pair_user, self.units.pair_row
        disturbance = self.noise + heard_on(user, row, signal.ravel(), leaked, heard)
        sinr = signal[units] / disturbance.reshape(signal.shape)[units] / self.gap
        own = np.minimum(np.log1p(sinr), self.cap).sum(axis=1)
        relief = relief_of_removal(
            self.factors,
            self.layout,
            self.columns,
            power,
            disturbance,
            heard,
            self.rate_per_nat,
            self.gap,
            self.cap,
            units,
        )
        return own * self.rate_per_nat[self.units.user[units]] - relief

    def among(self, units: Ints, order: Ints | None) -> Floats:
        """The coupling (victim pair, source unit) among `units`, relative to the noise."""
        heard = audibility(self.scenario, order) / self.noise
        users, spots = self.units.user[units], self.units.spot[units]
        return coupling_among(self.factors, self.layout, heard, 1 / self.noise, units, users, spots)
