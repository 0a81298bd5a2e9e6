"""Schemes written by users: call one, and hold it to the constraints of the built-in ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mnnoma.allocation.link import Link, link_of
from mnnoma.allocation.result import Allocation
from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats
from mnnoma.model.rates import Power, checked_order, checked_power
from mnnoma.model.scenario import Scenario

OwnScheme = Callable[[Scenario], Any]
_ROUNDING = 1e-6  # enough for powers that were computed in float32


def run_own_scheme(scenario: Scenario, scheme: OwnScheme) -> Allocation:
    link = link_of(scenario)
    answer = scheme(link.scenario)
    power, order = answer if _has_order(answer) else (answer, None)
    try:
        on_units = unit_power(link, power)
        _check_loads(link, on_units)
        return Allocation(on_units, checked_order(scenario, order))
    except InputError as error:
        raise InputError(f"scheme {getattr(scheme, '__name__', scheme)}: {error}") from None


def _has_order(answer: Any) -> bool:
    """Tell (power, order) from the powers of two users, whose first entry holds plain numbers."""
    try:
        return isinstance(answer, tuple | list) and len(answer) == 2 and np.ndim(answer[0][0]) > 0
    except (TypeError, IndexError, KeyError, ValueError):
        return False


def unit_power(link: Link, power: Power) -> Floats:
    """The power on each unit, if `power` keeps to the band, the blocks and the budgets."""
    units, grid = link.units, link.units.grid
    flat = checked_power(link.scenario, power)
    for pair in np.flatnonzero((flat > 0) & (units.expand(np.ones(len(units.user))) == 0)):
        user, subcarrier = grid.user[pair], grid.subcarrier[pair]
        spacing, half = grid.base_size // grid.fft_sizes[user], grid.base_size // 2
        signed = (subcarrier * spacing + half) % grid.base_size - half
        block = (signed - units.band.lowest) // (spacing * units.size)
        raise InputError(
            f"power: user {user} sends on subcarrier {subcarrier}, in block {block}, outside the "
            f"band: it has blocks 0 to {np.count_nonzero(units.user == user) - 1}; "
            "see scenario.usable"
        )
    blocks = flat[units.grid_pairs]
    for unit in np.flatnonzero(np.ptp(blocks, axis=1) > _ROUNDING * blocks.max(axis=1)):
        user = units.user[unit]
        raise InputError(
            f"power: user {user} sends unevenly within block {unit - units.first_unit[user]}, from "
            f"{blocks[unit].min():g} to {blocks[unit].max():g}; see scenario.blocks"
        )
    spent, budgets = grid.sum_by_user(flat), link.scenario.budgets
    for user in np.flatnonzero(spent > budgets * (1 + _ROUNDING)):
        raise InputError(
            f"power: user {user} spends {spent[user]:.8g}, over its budget of {budgets[user]:g}"
        )
    return blocks.min(axis=1)


def _check_loads(link: Link, power: Floats) -> None:
    load, limit = link.units.load(power), link.limit
    if load.max() > limit:
        raise InputError(
            f"power: {load.max()} users send on base subcarrier {load.argmax()}, "
            f"and users_per_subcarrier is {limit}"
        )
