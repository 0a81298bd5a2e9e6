"""The yardstick: the sum capacity of the same channels on one numerology.

maximise (1 / N_b) sum_n log2(1 + sum_i gain[i, n] p[i, n] / noise)   within the budgets
"""

import numpy as np

from mnnoma.allocation.power.waterfilling import waterfill_in_turn
from mnnoma.errors import SolverError
from mnnoma.model.rates import rate_per_nat
from mnnoma.model.scenario import Scenario

_RELATIVE_GAP = 1e-5
_SWEEPS_A_CHECK = 20
_MOST_CHECKS = 2_000


def sum_capacity(scenario: Scenario) -> float:
    """The sum capacity in bit/s/Hz with every user on the base numerology and no limit U.

    It ignores the floor, `isi` and `sic_residual`, and pays for the prefix under `count_prefix`.
    It is a yardstick, not a proven bound on the rates of mixed numerologies. The problem is
    concave, so water-filling in turn converges, and its duality gap certifies five digits.
    """
    return scenario._once("capacity", lambda: _capacity(scenario))


def _capacity(scenario: Scenario) -> float:
    size = scenario.fft_sizes.max()
    base = Scenario(scenario.taps, [size] * scenario.users, snr_db=scenario.settings.snr_db)
    gain = base._coupling.gain.reshape(-1, size) / base.noise
    everything, filling = np.ones(gain.size, dtype=bool), None
    for _ in range(_MOST_CHECKS):
        filling = waterfill_in_turn(base, everything, filling, 0.0, _SWEEPS_A_CHECK)
        power = filling.power.reshape(gain.shape)
        received = (gain * power).sum(axis=0)
        nats, slope = np.log1p(received).sum(), gain / (1 + received)
        gap = size * slope.max(axis=1).sum() - (slope * power).sum()
        if gap <= _RELATIVE_GAP * nats + 1e-9 * size:
            return float(nats * rate_per_nat(scenario)[scenario.fft_sizes.argmax()])
    raise SolverError(f"the sum capacity did not converge: a gap of {gap / nats:.1e} remains")
