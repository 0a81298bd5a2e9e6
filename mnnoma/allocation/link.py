"""All that a solver knows of a scenario.

A solver chooses one power a unit (see `units.py`). It asks the link for the interference on each
subcarrier, for what a unit's power costs the others, and for a unit's column of the coupling.
Antennas, windows, Doppler, resource blocks and imperfect CSI are behind these questions.
"""

import threading
from collections.abc import Callable, Hashable
from copy import copy
from typing import Any, TypeVar, cast

import numpy as np

from mnnoma.allocation.kernels.among import coupling_among
from mnnoma.allocation.kernels.column_store import ColumnStore, empty_store, leakage_of
from mnnoma.allocation.kernels.columns import Layout
from mnnoma.allocation.units import Units
from mnnoma.model.arrays import Complexes, Floats, Ints
from mnnoma.model.delivery import planned_gap_and_cap, rate_per_nat, receive, shannon_nats
from mnnoma.model.limits import COLUMN_STORE_BYTES
from mnnoma.model.mmse_kernels import mmse
from mnnoma.model.probes import probes_of_white_noise
from mnnoma.model.rates import checked_order
from mnnoma.model.reception import Reception, uncancelled_share
from mnnoma.model.scenario import (
    DEAD_SNR,
    Memory,
    Scenario,
    as_known,
    band_memory_of,
    band_of,
    coupling_of,
    memory_of,
)

Value = TypeVar("Value")
_FLOAT32_SNR = 3e3  # up to which float32's rounding stays far under the noise, even in a null


def link_of(scenario: Scenario) -> "Link":
    """The scenario's link, which its schemes share. It holds the known taps alone."""
    return memory_of(scenario).once("link", lambda: Link(as_known(scenario)))


class Link:
    """One scenario, by units.

    Attributes:
        gain: The own gain (unit, subcarrier), summed over the antennas.
        probed_gain: The same (unit, subcarrier, probe), for the probes of `model/probes.py`.
        direction: Whence each pair's signal arrives (pair, antenna); None for one antenna.
        usable: Whether a unit can carry anything.
        budgets: The most that the powers of each user's units may sum to.
        min_rate: Each user's minimum rate.
        weights: In the fair rate: mean 1 over the users who can have a rate, and 0 for the others.
        alpha: Of the fair rate.
        on_infeasible, shortfall_weight: What counts where the minimum rates are out of reach.
        rate_per_nat: What one nat on one subcarrier adds to each user's rate.
        gap, cap: A subcarrier carries min(ln(1 + SINR / gap), cap) nats.
        limit: U, the most users on a base subcarrier.
        order: The decoding order that the settings ask for.
        moving: Whether any user causes Doppler-induced ICI.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.settings = scenario, scenario.settings
        self.users, self.noise, self.min_rate = scenario.users, scenario.noise, scenario.floor
        self._memory, self._band_memory = Memory(), band_memory_of(scenario)
        coupling = coupling_of(scenario)
        self.factors = coupling.factors
        self.units = units = self.units_under(self.settings.load_rule)
        self.gain = coupling.gain[units.grid_pairs]
        self.probed_gain = coupling.probed_gain[units.grid_pairs]
        self.antennas, self.probes = scenario.antennas, self.factors.probes
        self.direction = _rows(coupling.direction, units.grid_pairs)
        self.layout = Layout(
            coupling.grid.numerology,
            units.first_unit,
            units.first_spot * units.size,
            units.user,
            units.spot * units.size,
            units.subcarrier,
            self.probed_gain.ravel(),
            units.size,
            self.probes,
        )
        self.usable = (self.gain > DEAD_SNR * self.noise).any(axis=1)
        self.budgets = scenario.budgets / units.size
        alive = np.logical_or.reduceat(self.usable, units.first_unit[:-1])
        self.weights = scenario.weights * alive
        if alive.any():
            self.weights /= self.weights[alive].mean()
        self.alpha = self.settings.fairness_alpha
        self.on_infeasible = self.settings.on_infeasible
        self.shortfall_weight = self.settings.shortfall_weight
        self.rate_per_nat = rate_per_nat(scenario)
        self.gap, self.cap = planned_gap_and_cap(scenario)
        self.limit = cast(int, self.settings.users_per_subcarrier)
        self.order = checked_order(scenario)
        self.moving = bool(scenario.doppler_hz.any())
        # With several antennas columns are dear, and Stage 2 needs them again at every renewal.
        snr = units.mean_by_user(self.gain.mean(axis=1)).max() / self.noise / self.antennas
        self._stored_suffice = self.antennas > 1 and snr < _FLOAT32_SNR

    def replace(self, **attributes: Any) -> "Link":
        """The same channels in another problem. It starts with nothing of what `once` keeps."""
        other = copy(self)
        vars(other).update(attributes, _memory=Memory())
        return other

    def variant(self, **attributes: Hashable) -> "Link":
        """`replace`, for the few problems whose work several schemes share."""
        other = self.once(tuple(attributes.items()), lambda: self.replace(**attributes))
        return other.with_alpha(self.alpha)

    def with_alpha(self, alpha: float) -> "Link":
        """The link under another `fairness_alpha`. It shares what `once` keeps."""
        other = copy(self)
        other.alpha = alpha
        return other

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Keep a value that several schemes need."""
        return self._memory.once(key, compute)

    def once_a_channel(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Keep a value that depends on the coupling and the blocks alone."""
        return self._band_memory.once(key, compute)

    def units_under(self, load_rule: str) -> Units:
        grid, band = coupling_of(self.scenario).grid, band_of(self.scenario)
        return self.once_a_channel(load_rule, lambda: Units(grid, band, load_rule))

    @property
    def columns(self) -> ColumnStore:
        """The units' columns, one store a thread. What it holds changes speed, never a result."""
        of_thread = self.once_a_channel("columns", threading.local)
        if not hasattr(of_thread, "store"):
            of_thread.store = empty_store(self.factors, self.layout, COLUMN_STORE_BYTES)
        return of_thread.store

    def uncancelled(self, order: Ints | None) -> Floats:
        """The share (victim, source) of each user's power that SIC leaves. None means no SIC."""
        return uncancelled_share(self.users, order, self.settings.sic_residual)

    def within_budgets(self, power: Floats) -> Floats:
        """The powers, scaled down for the users who spend too much."""
        spent = np.maximum(self.units.sum_by_user(power) / self.budgets, 1)
        return power / spent.repeat(self.units.counts)

    def receive(self, power: Floats, airtime: Floats | None = None) -> Reception:
        if not self._stored_suffice:
            return receive(self.scenario, self.units.expand(power), airtime)
        grid, layers = self.units.grid, 1 + self.moving
        in_band = np.empty((layers, self.users, self.layout.first_row[-1], self.probes))
        leakage_of(
            self.factors, self.layout, self.columns, power, in_band.reshape(layers, self.users, -1)
        )
        leaked = np.zeros((layers, self.users, grid.first_row[-1], self.probes))
        leaked[:, :, self.units.grid_rows] = in_band
        on_pairs, in_turns = self.units.expand(power), airtime is not None
        return Reception(coupling_of(self.scenario), self.noise, on_pairs, leaked, in_turns)

    def rates(self, power: Floats, order: Ints | None, airtime: Floats | None = None) -> Floats:
        """Each user's Shannon rate, with the full coupling."""
        sinr = self.receive(power, airtime).sinr(self.uncancelled(order))
        per_nat = self.rate_per_nat * (1.0 if airtime is None else airtime)
        return shannon_nats(self.units.grid, sinr, self.gap, self.cap) * per_nat

    def direction_of(self, units: Ints) -> Complexes | None:
        """`direction` for the pairs of some units."""
        return _rows(self.direction, self.units.size * units[:, None] + np.arange(self.units.size))

    def among(self, units: Ints, power: Floats, order: Ints | None) -> tuple[Floats, Floats]:
        """The gain (unit, subcarrier) and the coupling (victim pair, source unit) among `units`.

        Both are relative to the noise, behind the combiners that are best at `power`.
        """
        uncancelled, size = self.uncancelled(order), self.units.size
        noise, combiner = np.full(size * len(units), self.noise), None
        if (direction := self.direction_of(units)) is not None:
            pairs = self.units.grid_pairs[units].ravel()
            probed = self.receive(power).probed_interference(uncancelled, pairs)
            combiner = mmse(probed.ravel(), direction, self.noise)[1].reshape(-1, self.probes)
            noise *= combiner @ probes_of_white_noise(self.antennas)
        store = self.columns if self._stored_suffice else None
        coupling = self.factors, self.layout, store, power, 1 + self.moving
        among = coupling_among(*coupling, uncancelled, units, combiner, 1 / noise)
        return self.gain[units] / noise.reshape(-1, size), among


def _rows(direction: Complexes | None, pairs: Ints) -> Complexes | None:
    return None if direction is None else direction[pairs.ravel()]
