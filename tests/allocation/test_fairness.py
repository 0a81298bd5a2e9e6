"""The fair rate as an objective, and the schemes `joint_fair` and `bwp`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import pmean

import mnnoma
from mnnoma.allocation.names import OPTIMISING
from mnnoma.model.fairness import fair_rate
from tests.exhaustive import best_found, best_parts
from tests.properties import check_parts
from tests.systems import eva, fair, rayleigh, small

FREE = {"isi": True, "min_rate": 0, "load_rule": "overlap", "fairness_alpha": 1}


@settings(derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.3, 1, 2, 20]))
def test_the_fair_rate_is_a_weighted_power_mean(seed, alpha):
    rate, weight = np.random.default_rng(seed).uniform(0.01, 3, (2, 5))
    assert fair_rate(rate, weight, alpha) == pytest.approx(
        5 * pmean(rate, 1 - alpha, weights=weight)
    )


@pytest.mark.parametrize("floor", [0, 0.8, 3])
@pytest.mark.parametrize("alpha", [0, 0.5, 1, 4])
def test_the_solvers_agree(alpha, floor):
    scenario = small(1, fairness_alpha=alpha, rate_weight=[1, 3, 0.5, 2], min_rate=floor)
    fast, literal = (mnnoma.allocate(scenario, "two_stage", s) for s in ("native", "cvxpy"))
    assert fast.status == literal.status
    assert fast.objective[-1] == pytest.approx(literal.objective[-1], rel=1e-3)
    assert fair(scenario, fast.rate) == pytest.approx(fair(scenario, literal.rate), rel=1e-3)


def test_weights_share_a_flat_band_in_their_proportion():
    # Without SIC, two users far above the noise split the band, and ln(rate) is then w ln(share).
    scenario = mnnoma.Scenario(
        [[1], [1]], [64, 64], snr_db=100, min_rate=0, fairness_alpha=1, rate_weight=[3, 1]
    )
    shares = [np.mean(power > 0) for power in mnnoma.allocate(scenario, "bwp").power]
    assert shares == pytest.approx([0.75, 0.25], abs=0.02)


@pytest.mark.parametrize("scheme", OPTIMISING)
def test_a_dead_channel_is_left_out_and_no_other_is_starved(scheme):
    live = small(0, (16, 8, 16, 8, 16))
    scales = np.array([[1], [0], [1e-2], [30], [1]])
    scenario = mnnoma.Scenario(live.taps * scales, live.fft_sizes, users_per_subcarrier=1, **FREE)
    assert scenario.alive.tolist() == [True, False, True, True, True]
    assert (mnnoma.allocate(scenario, scheme).rate > 0).tolist() == scenario.alive.tolist()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6))
def test_nobody_starves_where_there_is_room_for_all(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([32, 16, 8], rng.integers(2, 4))
    taps = rayleigh(seed, len(sizes), 3) * 10 ** rng.uniform(-1.5, 1, (len(sizes), 1))
    harsh = {"users_per_subcarrier": 1, "sic_residual": 1, "block_size": rng.integers(1, 3)}
    drawn = {"snr_db": rng.choice([0, 20, 60]), "fairness_alpha": rng.choice([1, 4])}
    scenario = mnnoma.Scenario(taps, sizes, **FREE | harsh | drawn)
    for scheme in OPTIMISING:
        assert mnnoma.allocate(scenario, scheme).rate.all(), scheme


def test_joint_fair_is_joint_at_alpha_one_whatever_the_setting():
    expected = mnnoma.allocate(small(0, fairness_alpha=1), "joint").rate
    assert np.array_equal(mnnoma.allocate(small(0, fairness_alpha=7), "joint_fair").rate, expected)


@pytest.mark.parametrize(
    ("scheme", "changes", "prototype"),
    [
        ("joint_fair", {"snr_db": 20}, 11.02),
        ("bwp", {"snr_db": 20}, 7.52),
        ("bwp", {"snr_db": 20, "window_fraction": 1}, 8.66),
    ],
)
def test_it_is_no_worse_than_an_independent_prototype(scheme, changes, prototype):
    scenarios = [eva(trial, **FREE, **changes) for trial in range(6)]
    results = [mnnoma.allocate(scenario, scheme) for scenario in scenarios]
    found = np.mean([fair(s, r.rate) for s, r in zip(scenarios, results, strict=True)])
    assert found > prototype - 0.1  # its standard error
    assert min(result.fairness for result in results) > 0.95


def test_guards_open_where_leakage_outweighs_the_noise():
    def faint(snr_db):
        scenario = eva(0, 6, snr_db=snr_db, channel={"model": "flat"}, **FREE)
        result = mnnoma.allocate(scenario, "bwp")
        check_parts(scenario, result)
        return 512 - sum(np.count_nonzero(p > 0.1 * p.max()) * 512 // len(p) for p in result.power)

    assert faint(40) > 10 * faint(0)


def test_joint_keeps_users_apart_where_sic_does_nothing():
    hard = {"users_per_subcarrier": 1, "sic_residual": 1, "on_infeasible": "max_min"}
    scenario = eva(1, isi=True, load_rule="overlap", **hard)
    assert mnnoma.allocate(scenario, "joint").rate.min() > 0.3


@pytest.mark.parametrize(
    ("scheme", "best", "sizes", "seeds"),
    [
        ("joint_fair", best_found, (4, 4, 2), 1),
        ("bwp", best_parts, (4, 4, 2), 1),
        ("bwp", best_parts, (8, 4, 2), 12),
    ],
)
def test_it_is_within_a_percent_of_an_enumeration(scheme, best, sizes, seeds):
    for seed in range(seeds):
        scenario = small(seed, sizes, 2, cp_fraction=0.5, min_rate=0, fairness_alpha=1, snr_db=20)
        found = fair(scenario, mnnoma.allocate(scenario, scheme).rate)
        assert found == pytest.approx(best(scenario, starts=1)[1], rel=0.01)
