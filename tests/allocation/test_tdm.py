from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mnnoma
from tests.properties import check_turns, rates_of
from tests.systems import fair, rayleigh, small, softened

SIZES = np.array([32, 16, 32, 16, 8, 8])


def alone(scenario, size, share, **changes):
    """The rates of one numerology's users, from `bwp` on a scenario that holds no others."""
    own, settings = scenario.fft_sizes == size, scenario.settings
    boost_db = -10 * np.log10(share) if settings.tdm_power == "average" else 0
    changes |= {"min_rate": scenario.floor[own] / share, "rate_weight": scenario.weights[own]}
    turn = mnnoma.Scenario(
        scenario.taps[own],
        scenario.fft_sizes[own],
        **dict(settings) | changes | {"snr_db": settings.snr_db + boost_db},
    )
    rate = np.zeros(scenario.users)
    rate[own] = share * mnnoma.allocate(turn, "bwp").rate
    return rate


def brute_force(scenario, steps=30):
    """The best fair rate that meets the minimum rates, over a grid of shares."""
    sizes = np.unique(scenario.fft_sizes)
    table = [
        [0 * scenario.floor, *(alone(scenario, size, k / steps) for k in range(1, steps + 1))]
        for size in sizes
    ]
    best = -np.inf
    for ticks in product(range(steps + 1), repeat=len(sizes)):
        if sum(ticks) == steps:
            rate = sum(turn[tick] for turn, tick in zip(table, ticks, strict=True))
            if (rate >= scenario.floor - 1e-4).all():
                best = max(best, fair(scenario, rate))
    return best


@pytest.mark.parametrize(
    "settings",
    [
        {"fairness_alpha": 0, "min_rate": 0},
        {"fairness_alpha": 0.5, "min_rate": 0, "tdm_power": "average"},
        {"fairness_alpha": 3, "min_rate": 0, "rate_weight": [1, 2, 3, 1, 2, 3]},
        {"fairness_alpha": 0, "min_rate": 0.6},
        {"fairness_alpha": 0, "min_rate": 0.8, "tdm_power": "average"},
        {"fairness_alpha": 1, "min_rate": [1.8, 0, 0.3, 0, 0, 1]},
    ],
)
def test_no_share_on_a_grid_is_better(settings):
    scenario = small(1, SIZES, snr_db=20, isi=True, **settings)
    result, best = mnnoma.allocate(scenario, "tdm"), brute_force(scenario)
    check_turns(scenario, result)
    assert best > 0
    assert result.status == "floor_met"
    assert fair(scenario, result.rate) >= 0.995 * best
    for size in np.unique(SIZES):  # the rates are those of each numerology by itself
        own = size == SIZES
        turn = mnnoma.Scenario(
            scenario.taps[own], SIZES[own], snr_db=20, isi=True, cp_fraction=0.25, sic_residual=1
        )
        in_turn = mnnoma.rates(turn, [result.power[user] for user in np.flatnonzero(own)])
        assert_allclose(result.rate[own], result.airtime[own] * in_turn)


def test_proportional_fairness_shares_the_time_by_weight():
    scenario = small(0, SIZES, fairness_alpha=1, min_rate=0, rate_weight=[1, 2, 3, 4, 5, 5])
    result = mnnoma.allocate(scenario, "tdm")
    assert_allclose(result.airtime, np.array([4, 6, 4, 6, 10, 10]) / 20, atol=1e-5)
    expected = sum(
        alone(scenario, *turn) for turn in zip([32, 16, 8], [0.2, 0.3, 0.5], strict=True)
    )
    assert fair(scenario, result.rate) == pytest.approx(fair(scenario, expected), rel=2e-3)


@pytest.mark.parametrize(("power", "snr"), [("peak", 10), ("average", 20)])
def test_two_flat_users_have_the_closed_form(power, snr):
    scenario = mnnoma.Scenario([[1], [1]], [16, 4], fairness_alpha=1, tdm_power=power)
    result = mnnoma.allocate(scenario, "tdm")
    assert_allclose(result.rate, np.log2(1 + snr) / 2, rtol=1e-5)
    assert_allclose(np.concatenate(result.power), snr / 10, rtol=1e-4)


def test_minimum_rates_out_of_reach_follow_on_infeasible():
    scenario = mnnoma.Scenario([[1], [0.3]], [16, 4], min_rate=2, shortfall_weight=5)
    strong, weak = np.log2(1 + 10 * np.array([1, 0.09]))
    results = {
        rule: mnnoma.allocate(scenario.replace(on_infeasible=rule), "tdm")
        for rule in ("soften", "max_min", "skip")
    }
    assert {result.status for result in results.values()} == {"floor_missed"}
    assert_allclose(results["max_min"].rate, strong * weak / (strong + weak), rtol=1e-4)
    grid = [softened(scenario, np.array([t * strong, (1 - t) * weak])) for t in np.r_[0:1:2001j]]
    assert softened(scenario, results["soften"].rate) == pytest.approx(max(grid), abs=2e-3)
    assert np.isnan(results["skip"].rate).all()


def test_one_numerology_is_bandwidth_parts():
    scenario = small(2, (16, 16, 16), fairness_alpha=1, min_rate=0)
    result = mnnoma.allocate(scenario, "tdm")
    assert (result.airtime == 1).all()
    assert_allclose(result.rate, mnnoma.allocate(scenario, "bwp").rate, rtol=1e-6)


@pytest.mark.parametrize("power", ["peak", "average"])
def test_the_waveform_of_each_turn_gives_its_rates(power):
    settings = {"isi": True, "doppler_hz": 1500, "fairness_alpha": 1, "tdm_power": power}
    scenario = mnnoma.Scenario(rayleigh(0, 4, 7), [32, 16, 32, 16], snr_db=25, **settings)
    result = mnnoma.allocate(scenario, "tdm")
    assert_allclose(rates_of(scenario, result), result.rate, rtol=1e-12)
    assert_allclose(mnnoma.simulate(scenario, result).rate, result.rate, rtol=0.01)


@pytest.mark.parametrize(
    ("airtime", "cause"),
    [
        ([0.5, 0.5], "each of the 3 users"),
        ([0.5, np.nan, 0.5], "from 0 to 1"),
        ([0.5, 0.4, 0.5], "FFT size 8 share one turn"),
        ([0.7, 0.7, 0.7], "sum to 1 at most"),
    ],
)
def test_an_impossible_airtime_is_refused(airtime, cause):
    scenario = small(0, (8, 8, 4))
    with pytest.raises(mnnoma.InputError, match=f"airtime: .*{cause}"):
        mnnoma.rates(scenario, [np.ones(size) for size in (8, 8, 4)], airtime=airtime)
