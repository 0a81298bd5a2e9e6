import numpy as np
import pytest
from numpy.testing import assert_allclose

import mnnoma
from mnnoma.allocation.link import link_of
from mnnoma.allocation.power.waterfilling import waterfill_in_turn
from mnnoma.allocation.schemes.stage1 import sum_rate_lost
from tests import oracle
from tests.systems import small

SIZES = (32, 16, 8, 8, 32, 16, 32, 8)


@pytest.mark.parametrize("seed", range(4))
def test_powers_match_the_plain_statement(seed):
    scenario = small(seed, SIZES, length=5)
    link = oracle.Link(scenario.taps, SIZES, cp_fraction=0.25)
    expected = {
        "stage1": oracle.greedy(link, by_rate=True),
        "iwf_greedy": oracle.greedy(link, by_rate=False),
        "oma": oracle.oma(link),
    }
    for scheme, power in expected.items():
        result = mnnoma.allocate(scenario, scheme)
        assert_allclose(np.concatenate(result.power), np.concatenate(power), atol=1e-3)
        assert_allclose(result.rate, link.rates(power, sic=scheme != "oma"), rtol=1e-4)


@pytest.mark.parametrize(
    "settings", [{}, {"isi": True, "sic_residual": 0.1, "decode_order": "wide_first"}]
)
def test_removal_cost_is_the_sum_rate_lost(settings):
    scenario = small(0, SIZES, length=6, snr_db=20, **settings)
    link = link_of(scenario)
    grid = link.units.grid
    filling = waterfill_in_turn(link, np.ones(sum(SIZES), dtype=bool))
    pairs = np.flatnonzero(filling.power)
    before = mnnoma.rates(scenario, grid.split(filling.power)).sum()
    after = [
        mnnoma.rates(scenario, grid.split(filling.power * (np.arange(sum(SIZES)) != pair))).sum()
        for pair in pairs
    ]
    assert_allclose(sum_rate_lost(link, filling, pairs), before - np.array(after), atol=1e-6)


def test_water_filling_that_hits_its_cap_says_so():
    link, everything = link_of(small(0, SIZES)), np.ones(sum(SIZES), dtype=bool)
    assert not waterfill_in_turn(link, everything, most_sweeps=2).settled
    assert waterfill_in_turn(link, everything).settled
