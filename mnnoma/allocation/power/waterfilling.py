"""Water-filling: one user alone, and all users in turn (IWF).

maximise sum_n ln(1 + p[n] / ground[n])   subject to   sum_n p[n] <= budget, p >= 0
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.allocation.columns import column_store
from mnnoma.allocation.kernels.waterfilling import pour, sweep_users
from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats, Mask, Singles
from mnnoma.model.scenario import Scenario

TOLERANCE = 1e-4  # of a user's budget, moved in one sweep
MOST_SWEEPS = 300  # with mixed numerologies IWF need not converge
_DEAD_SNR = 1e-12  # below this, the budget is lost in the rounding of the water level


@dataclass(frozen=True)
class Filling:
    """Where IWF stopped."""

    power: Floats  # (pair,)
    leaked: Singles  # (user, row)
    sweeps: int  # since zero power
    settled: bool


def waterfill(gain_to_noise: ArrayLike, budget: float) -> Floats:
    """The powers, summing to `budget`, that maximise the sum of log(1 + power * gain_to_noise).

    `gain_to_noise` holds each subcarrier's gain over its noise plus interference. A subcarrier
    where it is 0 gets no power.
    """
    ratio = np.asarray(gain_to_noise)
    if ratio.ndim != 1 or ratio.dtype.kind not in "biuf":
        raise InputError(
            f"gain_to_noise: expected one real number a subcarrier, "
            f"found shape {ratio.shape} of {ratio.dtype}"
        )
    if not (np.isfinite(ratio) & (ratio >= 0)).all():
        raise InputError("gain_to_noise: found a negative, NaN or infinite value")
    if not 0 <= budget < np.inf:
        raise InputError(f"budget: expected a finite number >= 0, found {budget!r}")
    if budget == 0 or not ratio.any():
        return np.zeros(ratio.shape)
    with np.errstate(divide="ignore", over="ignore"):
        ground = 1 / ratio.astype(float)
    return pour(ground - ground.min(), float(budget))


def usable_pairs(scenario: Scenario) -> Mask:
    return scenario._coupling.gain > _DEAD_SNR * scenario.noise


def waterfill_in_turn(
    scenario: Scenario,
    allowed: Mask,
    start: Filling | None = None,
    tolerance: float = TOLERANCE,
    most_sweeps: int = MOST_SWEEPS,
) -> Filling:
    """IWF: each user in turn fills its allowed pairs against the noise and all the others."""
    grid, coupling = scenario._grid, scenario._coupling
    if start is None:
        leaked = np.zeros((scenario.users, grid.first_row[-1]), np.float32)
        start = Filling(np.zeros(grid.user.size), leaked, 0, False)
    power, leaked = start.power.copy(), start.leaked.copy()
    sweeps, settled = sweep_users(
        coupling.factors,
        column_store(scenario),
        coupling.gain,
        allowed & usable_pairs(scenario),
        scenario.noise,
        power,
        leaked,
        tolerance,
        most_sweeps,
    )
    # Subtracting a high ground from the level can leave the sum a rounding error above the budget.
    power /= np.maximum(grid.sum_by_user(power) / scenario.budgets, 1)[grid.user]
    return Filling(power, leaked, start.sweeps + sweeps, settled)
