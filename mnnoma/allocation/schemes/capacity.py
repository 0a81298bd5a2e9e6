"""A reference: the sum capacity of the same channels on one numerology.

    maximise the mean over n of log2 det(I + sum_i p[i, n] h[i, n] h[i, n]^H / (gap noise))

within the budgets, where n runs over the base subcarriers in use, and h over the antennas.
"""

import numpy as np

from mnnoma.allocation.link import Link
from mnnoma.allocation.power.waterfilling import waterfill_in_turn
from mnnoma.errors import SolverError
from mnnoma.model.arrays import Complexes, Floats
from mnnoma.model.delivery import gap_and_cap, rate_per_nat
from mnnoma.model.scenario import InnerScenario, Scenario, band_of

_RELATIVE_GAP = 1e-5
_ITERATIONS_A_CHECK = 20
_MOST_CHECKS = 2_000


def sum_capacity(scenario: Scenario) -> float:
    """The sum capacity in bit/s/Hz with every user on the base numerology and no limit U.

    It keeps to the band in use, pays the SNR gap, and pays for the prefix under `count_prefix`. No
    subcarrier carries more than `max_bits` for each user. It ignores blocks, minimum rates, `isi`,
    windows, mobility and `sic_residual`, and knows the true channels.

    It is a reference, not a proven bound on the rates of mixed numerologies. The problem is
    concave, so water-filling in turn converges, and its duality gap certifies five digits.
    """
    band, (snr_gap, cap) = band_of(scenario), gap_and_cap(scenario)
    size, per_nat = band.base_size, rate_per_nat(scenario)[scenario.fft_sizes.argmax()]
    taps = scenario.taps * np.sqrt(band.share / snr_gap)  # in place of smaller budgets and the gap
    base = Link(InnerScenario(taps, [size] * scenario.users, snr_db=scenario.settings.snr_db))
    in_band = (np.arange(size) - band.lowest) % size < band.used
    gain = base.gain.reshape(-1, size) * in_band / base.noise
    allowed, filling = np.tile(in_band, scenario.users), None
    for _ in range(_MOST_CHECKS):
        filling = waterfill_in_turn(base, allowed, filling, 0.0, _ITERATIONS_A_CHECK)
        power = filling.power.reshape(gain.shape)
        nats, slope = _nats_and_slopes(gain, base.direction, power)
        gap = size * slope.max(axis=1).sum() - (slope * power).sum()
        if gap <= _RELATIVE_GAP * nats + 1e-9 * size:
            return float(min(nats, cap * band.used * scenario.users) * per_nat)
    raise SolverError(f"the sum capacity did not converge: a gap of {gap / nats:.1e} remains")


def _nats_and_slopes(
    gain: Floats, direction: Complexes | None, power: Floats
) -> tuple[float, Floats]:
    """The sum of the log-determinants, and its slope h^H (I + ...)^-1 h in each power."""
    if direction is None:
        received = (gain * power).sum(axis=0)
        return np.log1p(received).sum(), gain / (1 + received)
    channel = (direction.reshape(*gain.shape, -1) * np.sqrt(gain)[..., None]).transpose(1, 2, 0)
    # The singular values keep their precision where the matrix itself would lose the noise.
    axes, singular, _ = np.linalg.svd(channel * np.sqrt(power.T[:, None]))
    received = np.zeros(axes.shape[:2])  # (subcarrier, axis)
    received[:, : singular.shape[1]] = singular**2
    along = np.abs(axes.conj().swapaxes(1, 2) @ channel) ** 2
    return np.log1p(received).sum(), (along / (1 + received[..., None])).sum(axis=1).T
