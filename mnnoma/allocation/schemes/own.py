"""Schemes written by users: call one, and hold it to the constraints of the built-in ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mnnoma.allocation.result import Allocation
from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats
from mnnoma.model.rates import checked_order, checked_power
from mnnoma.model.scenario import Scenario

OwnScheme = Callable[[Scenario], Any]
_BUDGET_ROUNDING = 1e-6  # enough for powers that were computed in float32


def run_own_scheme(scenario: Scenario, scheme: OwnScheme) -> Allocation:
    answer = scheme(scenario)
    power, order = answer if _has_order(answer) else (answer, None)
    try:
        flat = checked_power(scenario, power)
        check_budgets(scenario, flat)
        _check_loads(scenario, flat)
        return Allocation(flat, checked_order(scenario, order))
    except InputError as error:
        raise InputError(f"scheme {getattr(scheme, '__name__', scheme)}: {error}") from None


def _has_order(answer: Any) -> bool:
    """Tell (power, order) from the powers of two users, whose first entry holds plain numbers."""
    try:
        return isinstance(answer, tuple | list) and len(answer) == 2 and np.ndim(answer[0][0]) > 0
    except (TypeError, IndexError, KeyError, ValueError):
        return False


def check_budgets(scenario: Scenario, power: Floats) -> None:
    spent = scenario._grid.sum_by_user(power)
    for user in np.flatnonzero(spent > scenario.budgets * (1 + _BUDGET_ROUNDING)):
        raise InputError(
            f"power: user {user} spends {spent[user]:.8g}, over its budget of "
            f"{scenario.budgets[user]:g}"
        )


def _check_loads(scenario: Scenario, power: Floats) -> None:
    load, limit = scenario._grid.load(power), scenario.settings.users_per_subcarrier
    if load.max() > limit:
        raise InputError(
            f"power: {load.max()} users send on base subcarrier {load.argmax()}, "
            f"and users_per_subcarrier is {limit}"
        )
