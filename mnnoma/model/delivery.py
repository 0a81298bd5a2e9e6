"""The rate that each user gets, by Shannon's formula or with an MCS that is chosen in advance.

Shannon:  rate[i] = airtime[i] sum_n min(log2(1 + SINR[i, n] / gap), max_bits) / subcarriers[i]
Coded:    rate[i] = airtime[i] Q R (subcarriers with power) / subcarriers[i] if decoded, else 0

`subcarriers[i]` is the band in use, counted in user i's subcarriers.
"""

from typing import NamedTuple

import numpy as np

from mnnoma.model.arrays import Floats, Ints, Mask
from mnnoma.model.coding import NO_MCS, McsTable, mcs_table
from mnnoma.model.grid import Grid
from mnnoma.model.reception import Reception, uncancelled_share
from mnnoma.model.scenario import Scenario, as_known, band_of, coupling_of


class Delivery(NamedTuple):
    """One value a user."""

    rate: Floats  # bit/s/Hz
    mcs: Ints
    decoded: Mask


def deliver(
    scenario: Scenario, power: Floats, order: Ints | None, airtime: Floats | None = None
) -> Delivery:
    """The outcome of one power a pair. No order means no SIC, and no airtime no time sharing."""
    settings, grid = scenario.settings, coupling_of(scenario).grid
    uncancelled = uncancelled_share(scenario.users, order, settings.sic_residual)
    per_nat = rate_per_nat(scenario) * (1.0 if airtime is None else airtime)
    reception = receive(scenario, power, airtime)
    gap, cap = gap_and_cap(scenario)
    if settings.mcs_table is None:
        rate = shannon_nats(grid, reception.sinr(uncancelled), gap, cap) * per_nat
        return Delivery(rate, np.full(len(rate), NO_MCS), np.ones(len(rate), dtype=bool))

    table, sending = mcs_table(settings.mcs_table), _pairs_by_user(grid, power > 0)
    exact_csi = scenario.known_taps is scenario.taps
    expected = reception if exact_csi else receive(as_known(scenario), power, airtime)
    planned = expected.sinr(uncancelled) / gap / 10 ** (settings.mcs_margin_db / 10)
    mcs = np.array([table.choose(planned[pairs]) if pairs.size else NO_MCS for pairs in sending])
    decoded = _decode_in_order(reception, order, uncancelled, gap, table, mcs, sending)
    bits = decoded * table.bits[mcs] * [pairs.size for pairs in sending]
    return Delivery(bits * np.log(2) * per_nat, mcs, decoded)


def receive(scenario: Scenario, power: Floats, airtime: Floats | None = None) -> Reception:
    coupling = coupling_of(scenario)
    return Reception(coupling, scenario.noise, power, coupling.leaked(power), airtime is not None)


def shannon_nats(grid: Grid, sinr: Floats, gap: float, cap: float) -> Floats:
    """What each user's subcarriers carry together, given the SINR of each pair."""
    return grid.sum_by_user(np.minimum(np.log1p(sinr / gap), cap))


def rate_per_nat(scenario: Scenario) -> Floats:
    """What ln(1 + SINR) on one subcarrier adds to each user's rate in bit/s/Hz."""
    samples = scenario.fft_sizes + scenario.prefixes * scenario.settings.count_prefix
    return 1 / np.log(2) / samples / band_of(scenario).share


def gap_and_cap(scenario: Scenario) -> tuple[float, float]:
    """The SNR gap as a ratio, and the most nats that `max_bits` lets a subcarrier carry."""
    settings = scenario.settings
    return 10 ** (settings.snr_gap_db / 10), float((settings.max_bits or np.inf) * np.log(2))


def planned_gap_and_cap(scenario: Scenario) -> tuple[float, float]:
    """Those that the schemes allocate for: with the MCS margin, and by default the highest MCS."""
    settings, (gap, cap) = scenario.settings, gap_and_cap(scenario)
    if settings.mcs_table and not settings.max_bits:
        cap = float(mcs_table(settings.mcs_table).bits.max() * np.log(2))
    return gap * 10 ** (settings.mcs_margin_db / 10), cap


def _decode_in_order(
    reception: Reception,
    order: Ints | None,
    uncancelled: Floats,
    gap: float,
    table: McsTable,
    mcs: Ints,
    sending: list[Ints],
) -> Mask:
    """Who is decoded. A user who fails cannot be cancelled, and interferes at full power."""
    decoded, uncancelled = np.zeros(len(mcs), dtype=bool), uncancelled.copy()
    sinr = reception.sinr(uncancelled)
    for user in range(len(mcs)) if order is None else order:
        if mcs[user] == NO_MCS:
            continue
        decoded[user] = table.decodes(mcs[user], sinr[sending[user]] / gap)
        if not decoded[user] and uncancelled[:, user].min() < 1:
            uncancelled[:, user] = 1.0
            sinr = reception.sinr(uncancelled)
    return decoded


def _pairs_by_user(grid: Grid, chosen: Mask) -> list[Ints]:
    pairs = np.flatnonzero(chosen)
    return np.split(pairs, np.searchsorted(pairs, grid.first_pair[1:-1]))
