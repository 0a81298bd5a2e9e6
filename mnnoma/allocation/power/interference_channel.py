"""Stage 2's optimiser on any interference channel.

maximise sum_i log2(1 + gain[i, i] p_i / (noise_i + sum_{j != i} gain[i, j] p_j))
subject to 0 <= p_i <= max_power_i
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.native import NativeSolver
from mnnoma.allocation.power.problem import Problem
from mnnoma.allocation.power.sca import maximise
from mnnoma.allocation.power.stage2 import without_negligible
from mnnoma.errors import InputError
from mnnoma.model.arrays import Floats


def power_control(gain: ArrayLike, noise: ArrayLike, max_power: ArrayLike) -> Floats:
    """Powers that maximise the sum rate of links that treat one another as noise.

    The problem is not convex. This is the best of several local optima, started from full power
    and from each link alone.

    Args:
        gain: Power gains (receiver, transmitter), a square matrix.
        noise: The noise power, one for all or one a receiver.
        max_power: The highest power, one for all or one a transmitter.
    """
    gains = _checked("gain", gain)
    if gains.ndim != 2 or len(gains) != gains.shape[1]:
        raise InputError(f"gain: expected a square matrix, found shape {gains.shape}")
    noises = _one_a_link("noise", noise, len(gains))
    limits = _one_a_link("max_power", max_power, len(gains))
    if not noises.all():
        raise InputError("noise: expected values above 0, found 0")

    relative = gains * limits / noises[:, None]
    links = np.flatnonzero(relative.diagonal())
    power, count = np.zeros(len(gains)), len(links)
    if not count:
        return power
    cross = np.ascontiguousarray(relative[np.ix_(links, links)])
    np.fill_diagonal(cross, 0)
    problem = Problem(
        cross,
        relative[links, links].reshape(-1, 1),
        first_unit=np.arange(count + 1),
        first_source=np.zeros(count, dtype=np.int64),
        rate_per_nat=np.full(count, 1 / np.log(2)),
        budget=np.ones(count),
    )
    whisper = 0.1 / (1 + cross.sum(axis=1))  # together, the others stay well under the noise
    starts = [np.ones(count), *np.maximum(np.eye(count), whisper[:, None])]
    goal = Goal(min_rate=np.zeros(count), weights=np.ones(count))
    ascents = (maximise(problem, goal, start, NativeSolver) for start in starts)
    best = max(ascents, key=lambda ascent: ascent.objective[-1])
    if not best.converged:
        warnings.warn("power_control stopped before it converged", RuntimeWarning, stacklevel=2)
    power[links] = without_negligible(problem, best.power).clip(max=1) * limits[links]
    return power


def _checked(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name}: expected an array, found rows of unequal length") from None
    if array.dtype.kind not in "iuf" or not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{name}: expected real, finite powers >= 0 (not amplitudes, and not dB)")
    return array.astype(float)


def _one_a_link(name: str, values: ArrayLike, links: int) -> Floats:
    array = _checked(name, values)
    if array.shape not in ((), (links,)):
        raise InputError(f"{name}: expected one value or {links}, found shape {array.shape}")
    return np.broadcast_to(array, links)
