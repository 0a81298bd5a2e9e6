"""Compile the kernels for one antenna, or load them: `python -m mnnoma.allocation.warmup`.

Those for several antennas compile when a scenario first needs them.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from mnnoma.allocation.allocate import allocate
from mnnoma.allocation.link import link_of
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.search.relaxation import Relaxation
from mnnoma.allocation.search.rounding import exchange, thin_out
from mnnoma.model.scenario import Scenario


def warm_up() -> None:
    _two_stages()
    _searches()


def _crowded() -> Scenario:
    """A tiny system that is crowded enough to reach every kernel."""
    taps = np.array([[1, 0.5], [1, 0.4], [1, 0.3j]])
    return Scenario(taps, [8, 4, 4], users_per_subcarrier=1, min_rate=0.1)


def _two_stages() -> None:
    allocate(_crowded(), "two_stage")


def _searches() -> None:
    link = link_of(_crowded().replace(isi=True, doppler_hz=100))
    relaxation = Relaxation(link, link.order, Goal.of(link))
    relaxation.climb(1)
    thin_out(relaxation)
    exchange(relaxation, 1)


if __name__ == "__main__":  # the two halves share no kernel, so they compile side by side
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 2), get_context("spawn")) as pool:
        for half in [pool.submit(_two_stages), pool.submit(_searches)]:
            half.result()
