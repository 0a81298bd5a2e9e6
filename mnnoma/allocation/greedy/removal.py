"""What it costs to take a unit out of a filling."""

from collections.abc import Callable

import numpy as np

from mnnoma.allocation.kernels.relief import Victims, relief_of_removal
from mnnoma.allocation.link import Link
from mnnoma.allocation.power.waterfilling import Filling
from mnnoma.model.arrays import Floats, Ints
from mnnoma.model.reception import after_combining, interference_on

RemovalCost = Callable[[Link, Filling, Ints], Floats]


def power_lost(link: Link, filling: Filling, units: Ints) -> Floats:
    """The benchmark's cost: the unit's power."""
    return filling.power[units]


def sum_rate_lost(link: Link, filling: Filling, units: Ints) -> Floats:
    """The paper's R^-: a unit's own rate, less the relief that its removal gives the others."""
    uncancelled, size = link.uncancelled(link.order), link.units.size
    victims = _victims(link, filling, uncancelled)
    pairs = np.searchsorted(victims.unit, units)[:, None] + np.arange(size)
    nats = np.minimum(np.log1p(victims.signal[pairs] / victims.disturbance[pairs]), link.cap)
    coupling, direction = (
        (link.factors, link.layout, link.columns),
        link.direction_of(victims.unit[::size]),
    )
    relief = relief_of_removal(*coupling, victims, direction, filling.power, uncancelled, units)
    return nats.sum(axis=1) * link.rate_per_nat[link.units.user[units]] - relief


def _victims(link: Link, filling: Filling, uncancelled: Floats) -> Victims:
    size, sending = link.units.size, np.flatnonzero(filling.power > 0)
    unit = np.repeat(sending, size)
    row = (link.layout.row[sending, None] + np.arange(size)).ravel()
    signal = link.gain[sending].ravel() * filling.power[unit]
    probed_signal = link.probed_gain[sending].reshape(-1, link.probes) * filling.power[unit, None]
    leaked = filling.leaked.astype(float).reshape(len(filling.leaked), link.users, -1, link.probes)
    probed = interference_on(link.units.user[unit], row, probed_signal, leaked, uncancelled)
    disturbance = link.noise + after_combining(probed, link.direction_of(sending), link.noise)
    at_cap = np.minimum(signal / link.gap / np.expm1(link.cap), disturbance)
    return Victims(
        np.searchsorted(unit, link.units.first_unit),
        unit,
        row,
        signal / link.gap,
        probed.ravel(),
        disturbance,
        np.maximum(at_cap, 1e-16 * disturbance),  # rounding could leave nothing
        link.rate_per_nat,
        link.noise,
    )
