"""Water-filling: one user alone, and all users in turn (IWF).

maximise sum_n ln(1 + p[n] / ground[n])   subject to   sum_n p[n] <= budget, p >= 0
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.allocation.kernels.waterfilling import Basin, iterate, water_level
from mnnoma.allocation.link import Link
from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats, Mask, Singles

TOLERANCE = 1e-4  # of a user's budget, moved in one iteration
MOST_ITERATIONS = 300  # with mixed numerologies IWF need not converge


@dataclass(frozen=True)
class Filling:
    """Where IWF stopped."""

    allowed: Mask  # (unit,)
    power: Floats  # (unit,)
    leaked: Singles  # (layer, user, row x probe)
    iterations: int  # since zero power
    moved: float  # the largest share of a budget, in the last iteration

    @property
    def settled(self) -> bool:
        return self.moved <= TOLERANCE

    def without(self, units: ArrayLike) -> Mask:
        """The allowed units, less these."""
        allowed = self.allowed.copy()
        allowed[np.asarray(units)] = False
        return allowed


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
    ground -= ground.min()
    return (water_level(ground, float(budget)) - ground).clip(0)


def waterfill_in_turn(
    link: Link,
    allowed: Mask,
    start: Filling | None = None,
    tolerance: float = TOLERANCE,
    most_iterations: int = MOST_ITERATIONS,
    over_relaxation: float = 1.0,
) -> Filling:
    """IWF: each user in turn fills its allowed units against the noise and all the others.

    Under a cap, a unit takes no more power than brings all its subcarriers to the cap.
    """
    if start is None:
        shape = (1 + link.moving, link.users, link.layout.first_row[-1] * link.probes)
        start = Filling(allowed, np.zeros(len(allowed)), np.zeros(shape, np.float32), 0, np.inf)
    power, leaked = start.power.copy(), start.leaked.copy()
    loss = np.where(allowed[:, None], link.once("loss", lambda: _loss(link)), np.inf)
    # Updating the leakage is most of the work, and a rough filling can do without small changes.
    unsummed = max(tolerance - TOLERANCE, 0.0) / 2
    top_sinr = float(np.expm1(link.cap))
    basin = Basin(loss.ravel(), link.budgets, link.noise, top_sinr, unsummed, over_relaxation)
    problem = link.factors, link.layout, link.columns, basin, link.direction
    iterations, moved = iterate(*problem, power, leaked, tolerance, most_iterations)
    # Subtracting a high ground from the level can leave the sum a rounding error above the budget.
    power = link.within_budgets(power)
    return Filling(allowed, power, leaked, start.iterations + iterations, moved)


def _loss(link: Link) -> Floats:
    """The SNR gap over the gain (unit, subcarrier); infinite where there is no use for power."""
    loss = np.full(link.gain.shape, np.inf)
    return np.divide(link.gap, link.gain, out=loss, where=link.usable[:, None] & (link.gain > 0))
