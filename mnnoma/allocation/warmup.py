"""Compile every kernel, or load it from the cache: `python -m mnnoma.allocation.warmup`."""

import numpy as np

from mnnoma.allocation.allocate import SCHEMES, allocate
from mnnoma.model.scenario import Scenario


def warm_up() -> None:
    """Run every scheme on a tiny system that is crowded enough to reach all kernels."""
    taps = np.array([[1, 0.5], [1, 0.4], [1, 0.3j]])
    scenario = Scenario(taps, [8, 4, 4], users_per_subcarrier=1, min_rate=0.1)
    for scheme in SCHEMES:
        allocate(scenario, scheme)
    allocate(scenario.replace(isi=True, doppler_hz=100, max_bits=4), "two_stage")


if __name__ == "__main__":
    warm_up()
