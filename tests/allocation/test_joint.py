import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mnnoma
from mnnoma.allocation.link import link_of
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.search.relaxation import Relaxation
from tests.exhaustive import best_found, standing
from tests.systems import OPTIMA, eva, random_power, small

MOVING = {"isi": True, "doppler_hz": [900, 0, 2000, 5000], "offset_hz": 300, "window_fraction": 1}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"isi": True},
        {"isi": True, "sic_residual": 0.2},
        MOVING,
        {**MOVING, "sic_residual": 0.2, "block_size": 2, "used_subcarriers": 40, "snr_gap_db": 3},
        {"antennas": 2},
        {**MOVING, "antennas": 3, "sic_residual": 0.2, "block_size": 2},
    ],
)
@pytest.mark.parametrize("base", [16, 32, 48])  # one to three tiles, for which the sketch is exact
def test_the_search_sees_the_reported_rates_and_their_true_slopes(base, settings):
    settings = {**settings, "used_subcarriers": min(base, settings.get("used_subcarriers", base))}
    scenario = small(0, (base, base // 2, base, base // 4), 5, count_prefix=True, **settings)
    link, order, weight = link_of(scenario), np.array([2, 3, 0, 1]), np.array([1.0, 2, 3, 4])
    units = np.arange(len(link.usable))
    power = np.concatenate(random_power(scenario))[units]
    relaxation = Relaxation(link, order, Goal(link.min_rate.copy(), weight), start=power)

    def rate(power):
        return mnnoma.rates(scenario, link.units.grid.split(link.units.expand(power)), order)

    relaxation.look_around()
    assert_allclose(relaxation.users.rate, rate(power), rtol=1e-6)
    survey, gain = relaxation.survey, relaxation.listed.gain
    own = (gain / (link.gap * survey.disturbance + survey.signal)).reshape(len(units), -1).sum(1)
    slopes = [weight @ (rate(power + 1e-8 * (units == k)) - rate(power)) / 1e-8 for k in units]
    assert_allclose(
        (weight * link.rate_per_nat)[link.units.user] * own - survey.harm, slopes, atol=1e-5
    )


@pytest.mark.parametrize("settings", [{}, MOVING])
def test_the_sketch_is_close_at_the_papers_size(settings):
    scenario = eva(0, snr_db=20, **{**settings, "doppler_hz": 1000 * bool(settings)})
    result, link = mnnoma.allocate(scenario, "two_stage"), link_of(scenario)
    relaxation = Relaxation(link, link.order, Goal.of(link), start=np.concatenate(result.power))
    relaxation.look_around()
    assert_allclose(relaxation.users.rate, result.rate, rtol=0.02)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(130, 256), st.sampled_from([1, 1, 3]), st.booleans())
@example(150, 1, False)
@example(156, 1, False)
def test_the_sketch_of_any_band_keeps_what_each_unit_leaks(used, block_size, windows):
    shaped = {"isi": windows, "window_fraction": int(windows), "sic_residual": 1}
    band = {"used_subcarriers": used, "block_size": block_size, "snr_db": 100}
    scenario = small(used, (256, 64), cp_fraction=0.07, **shaped, **band)
    link = link_of(scenario)
    victims = link.units.user == 1
    for source in np.flatnonzero(~victims)[[0, 1, 5, 20, -6, -1]]:  # around DC, in FFT order
        power = 1e-12 * victims + (np.arange(len(victims)) == source)
        relaxation = Relaxation(link, None, Goal.of(link), start=power)
        relaxation.look_around()
        sketched = relaxation.survey.disturbance.reshape(len(power), -1)[victims]
        exact = link.noise + link.receive(power).interference(link.uncancelled(None))
        exact = exact[link.units.grid_pairs[victims]] / relaxation.sketch.scale
        far = ~np.isclose(sketched, exact, rtol=1e-4, atol=0)
        assert sketched[far].sum() == pytest.approx(exact[far].sum(), rel=0.02)


def test_without_a_minimum_rate_it_reaches_the_documented_share_of_capacity():
    scenarios = (eva(trial, snr_db=20, min_rate=0) for trial in range(30))
    shares = [
        mnnoma.allocate(s, "joint").spectral_efficiency / mnnoma.sum_capacity(s) for s in scenarios
    ]
    assert round(np.mean(shares), 3) >= 0.992
    assert max(shares) <= 1


@pytest.mark.parametrize("scheme", ["bwp", "tdm", "joint"])
def test_minimum_rates_above_the_sum_capacity_are_still_sought(scheme):
    taps = np.zeros((2, 17))
    taps[:, [0, 16]] = 2**-0.5  # the wide subcarriers see only the peaks of this channel
    scenario = mnnoma.Scenario(taps, [64, 16], min_rate=[0, 4], on_infeasible="skip")
    assert mnnoma.sum_capacity(scenario) < 4
    assert mnnoma.allocate(scenario, scheme).rate[1] >= 4


def test_bwp_meets_minimum_rates_that_an_even_split_meets():
    for seed in range(12):
        scenario = small(seed, (32, 32), snr_db=25, isi=True, min_rate=0, sic_residual=1)
        even = mnnoma.rates(scenario, [2.0 * (np.arange(32) % 2 == user) for user in (0, 1)])
        needy = scenario.replace(min_rate=0.95 * even, on_infeasible="skip")
        assert mnnoma.allocate(needy, "bwp").status == "floor_met"


def test_it_meets_a_floor_that_two_stage_misses_and_gains_rate():
    scenario = eva(0, snr_db=20)
    joint, two_stage = (mnnoma.allocate(scenario, scheme) for scheme in ("joint", "two_stage"))
    assert (joint.status, two_stage.status) == ("floor_met", "floor_missed")
    assert joint.spectral_efficiency > 1.15 * two_stage.spectral_efficiency


def test_fast_users_are_decoded_after_still_ones_of_their_numerology():
    scenario = eva(0, 8, [256], 30, snr_db=25, isi=True, min_rate=0, doppler_hz=[1600, 0] * 4)
    order = mnnoma.allocate(scenario, "joint_fair").decode_order
    assert scenario.doppler_hz[order].tolist() == [0] * 4 + [1600] * 4


@pytest.mark.parametrize("seed", range(3))
def test_it_is_close_to_the_best_of_every_order_and_assignment(seed):
    scenario = small(seed, (8, 4, 4))
    met, value = standing(scenario, mnnoma.allocate(scenario, "joint").rate)
    best_met, best = best_found(scenario, starts=1)
    assert met >= best_met
    assert value > 0.999 * best


@pytest.mark.skipif(not OPTIMA.exists(), reason="the published optima are not beside the checkout")
def test_power_control_reaches_published_global_optima():
    data, shares = np.load(OPTIMA), []
    for gains, optima in zip(data["gain"], data["sum_rate"], strict=True):
        for links, optimum in zip(data["users"], optima, strict=True):
            gain = gains[:links, :links]
            power = mnnoma.power_control(gain, 0.01, 1)
            assert 0 <= power.min() <= power.max() <= 1
            signal = gain.diagonal() * power
            rate = np.log2(1 + signal / (0.01 + gain @ power - signal)).sum()
            assert rate <= optimum + 0.01
            shares.append(rate / optimum)
    print(len(shares), np.mean(shares), min(shares))
    assert np.mean(shares) >= 1
    assert min(shares) >= 0.99997


@pytest.mark.parametrize("seed", range(10))
def test_power_control_matches_a_grid_search(seed):
    rng = np.random.default_rng(seed)
    gain, noise, limit = rng.exponential(size=(3, 3)), rng.uniform(0.01, 1, 3), rng.uniform(1, 4, 3)

    def sum_rate(power):
        signal = gain.diagonal() * power
        return np.log2(1 + signal / (noise + power @ gain.T - signal)).sum(axis=-1)

    lattice = np.indices((31, 31, 31)).reshape(3, -1).T / 30 * limit
    power = mnnoma.power_control(gain, noise, limit)
    assert (power <= limit).all()
    assert sum_rate(power) >= sum_rate(lattice).max() - 1e-4


def test_power_control_silences_dead_links_and_names_bad_input():
    assert mnnoma.power_control([[0, 1], [1, 1]], 1, 2) == pytest.approx([0, 2])
    for arguments, name in [
        (([[1, 1]], 1, 1), "gain"),
        (([[1j]], 1, 1), "gain"),
        (([[1]], 0, 1), "noise"),
        (([[1]], 1, [1, 1]), "max_power"),
    ]:
        with pytest.raises(mnnoma.InputError, match=name):
            mnnoma.power_control(*arguments)
