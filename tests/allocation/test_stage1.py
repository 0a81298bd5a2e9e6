import numpy as np
import pytest
from numpy.testing import assert_allclose

import mnnoma
from mnnoma.allocation.greedy import batches, refilling, settling
from mnnoma.allocation.greedy.removal import sum_rate_lost
from mnnoma.allocation.link import link_of
from mnnoma.allocation.power.waterfilling import waterfill_in_turn
from tests import oracle
from tests.systems import eva, small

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
    "settings",
    [
        {},
        {"isi": True, "sic_residual": 0.1, "decode_order": "wide_first"},
        {"isi": True, "doppler_hz": 2000, "offset_hz": 500, "window_fraction": 1},
        {"used_subcarriers": 28, "block_size": 2, "snr_gap_db": 2, "max_bits": 3},
        {"antennas": 2},
        {"antennas": 3, "isi": True, "doppler_hz": 2000, "sic_residual": 0.1, "block_size": 2},
    ],
)
def test_removal_cost_is_the_sum_rate_lost(settings):
    scenario = small(0, SIZES, length=6, snr_db=20, **settings)
    link = link_of(scenario)
    filling = waterfill_in_turn(link, link.usable)
    pairs = np.flatnonzero(filling.power)

    def sum_rate(power):
        return mnnoma.rates(scenario, link.units.grid.split(link.units.expand(power))).sum()

    before, units = sum_rate(filling.power), np.arange(len(link.usable))
    after = [sum_rate(filling.power * (units != pair)) for pair in pairs]
    assert_allclose(sum_rate_lost(link, filling, pairs), before - np.array(after), atol=1e-6)


def test_removals_in_batches_lose_little_against_one_at_a_time(monkeypatch):
    def mean_rate():
        flat = [small(seed, [64, 32, 16] * 3, length=1) for seed in range(40)]
        return np.mean([mnnoma.allocate(s, "two_stage").spectral_efficiency for s in flat])

    monkeypatch.setattr(refilling, "MOST_REMOVALS", 10_000)
    exact = mean_rate()
    monkeypatch.setattr(refilling, "MOST_REMOVALS", 0)
    assert exact != mean_rate() > 0.99 * exact


def test_a_look_at_the_removals_leaves_a_short_run_as_it_is(monkeypatch):
    plain = mnnoma.allocate(small(0, SIZES, length=1), "stage1")
    monkeypatch.setattr(refilling, "_WORTH_A_LOOK", 0)
    assert np.array_equal(mnnoma.allocate(small(0, SIZES, length=1), "stage1").rate, plain.rate)


def test_over_relaxation_reaches_the_equilibrium_of_plain_water_filling_sooner():
    link = link_of(eva(0, 9))
    plain, bold = (
        waterfill_in_turn(link, link.usable, None, 1e-6, 3_000, factor) for factor in (1.0, 1.5)
    )
    assert bold.iterations < 0.7 * plain.iterations
    assert_allclose(link.rates(bold.power, None), link.rates(plain.power, None), rtol=1e-3)


def test_the_shortcuts_keep_the_rates_of_the_literal_algorithm(monkeypatch):
    def mean_rates():
        schemes = ("stage1", "iwf_greedy", "oma")
        trials = [eva(trial) for trial in range(10)]
        return np.mean([[mnnoma.allocate(s, x).rate.sum() for x in schemes] for s in trials], 0)

    fast = mean_rates()
    monkeypatch.setattr(settling, "_FEW_UNITS", np.inf)
    literal = mean_rates()
    assert_allclose(fast, literal, rtol=1e-3)
    assert (fast != literal).tolist() == [True, True, False]


def test_a_low_cap_needs_few_iterations_and_keeps_the_rate(monkeypatch):
    def solved():
        trials = [eva(trial, max_bits=2) for trial in range(3)]
        iterations = sum(mnnoma.allocate(s, "stage1").iterations for s in trials)
        return iterations, sum(mnnoma.allocate(s, "two_stage").rate.sum() for s in trials)

    iterations, rate = solved()
    monkeypatch.setattr(batches, "crowds_others", lambda link: False)
    iterations_without_closing, rate_without_closing = solved()
    assert iterations < iterations_without_closing / 3
    assert rate > 0.98 * rate_without_closing


def test_water_filling_that_hits_its_cap_says_so():
    link, everything = link_of(small(0, SIZES)), np.ones(sum(SIZES), dtype=bool)
    assert not waterfill_in_turn(link, everything, most_iterations=2).settled
    assert waterfill_in_turn(link, everything).settled
