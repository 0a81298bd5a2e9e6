"""Time sharing: the share of the time for which each numerology has the band to itself."""

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats
from mnnoma.model.scenario import Scenario

_ROUNDING = 1e-6  # enough for shares that were stored in float32


def checked_airtime(scenario: Scenario, airtime: ArrayLike | None) -> Floats | None:
    """One share a user, or None if all users send all the time."""
    if airtime is None:
        return None
    try:
        shares = np.asarray(airtime, dtype=float)
    except (TypeError, ValueError):
        shares = np.array(np.nan)
    if shares.shape != (scenario.users,) or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(
            f"airtime: expected a share from 0 to 1 for each of the {scenario.users} users, "
            f"found {airtime!r}"
        )
    if (shares == 1).all():
        return None
    total = 0.0
    for size in np.unique(scenario.fft_sizes):
        own = shares[scenario.fft_sizes == size]
        if np.ptp(own) > _ROUNDING:
            raise InputError(
                f"airtime: the users of FFT size {size} share one turn, so they need one value; "
                f"found {own.tolist()}"
            )
        total += own[0]
    if total > 1 + _ROUNDING:
        raise InputError(
            f"airtime: the numerologies take turns, so their shares may sum to 1 at most; "
            f"found {total:g}"
        )
    return shares
