"""The fair rate, which the optimising schemes maximise.

With the weights w of K users scaled to mean 1:

    F = K (mean_i w_i r_i^(1 - a))^(1 / (1 - a)),     and at a = 1:   F = K exp(mean_i w_i ln r_i)

It is the weighted sum rate at a = 0, and nears K times the smallest rate as a grows.
"""

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.model.arrays import Floats


def fair_rate(rate: ArrayLike, weight: ArrayLike, alpha: float) -> Floats:
    """F over the last axis, in the unit of the rates. A weight of 0 leaves a user out."""
    weights = np.broadcast_to(np.asarray(weight, dtype=float), np.shape(rate))
    counted, power = weights > 0, 1 - alpha
    users = counted.sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = weights / weights.sum(axis=-1, keepdims=True)
        logs = np.log(np.where(counted, rate, 1.0))
        if power == 0:
            log_mean = (share * logs).sum(axis=-1)
        else:
            # Relative to the largest term, so that neither a large alpha nor one near 1 is lost.
            terms = np.where(counted, power * logs, -np.inf)
            top = terms.max(axis=-1, keepdims=True)
            below = np.where(terms == top, 0, terms - top)
            log_mean = (top[..., 0] + np.log1p((share * np.expm1(below)).sum(axis=-1))) / power
        return np.where(users > 0, users * np.exp(log_mean), 0.0)
