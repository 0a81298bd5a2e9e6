import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import unitary_group

import mnnoma
from tests.systems import cases, random_power, small

MOVING = {"isi": True, "doppler_hz": [900, 0, 2000, 3000], "offset_hz": 300, "window_fraction": 1}
SETTINGS = [{}, {"isi": True, "sic_residual": 0.1}, MOVING, {"mcs_table": "qam64"}]


def with_taps(scenario, taps):
    return mnnoma.Scenario(taps, scenario.fft_sizes, **dict(scenario.settings))


@pytest.mark.parametrize("case", cases("antennas"), ids=lambda case: case["name"])
def test_reference_cases(case):
    scenario = mnnoma.Scenario(case["taps"], case["fft_sizes"], **case["settings"])
    power, order = np.concatenate(case["power"]), case["decode_order"]
    gain = np.concatenate(mnnoma.gains(scenario))
    interference = np.concatenate(mnnoma.interference(scenario, case["power"], order))
    assert_allclose(gain, np.concatenate(case["gain"]), rtol=1e-9)
    sinr = power * gain / (scenario.noise + interference)
    assert_allclose(sinr, np.concatenate(case["sinr"]), rtol=1e-9)
    assert_allclose(mnnoma.rates(scenario, case["power"], order), case["rate"], rtol=1e-12)


@pytest.mark.parametrize("changes", SETTINGS, ids=str)
@pytest.mark.parametrize("antennas", [1, 2, 5])
def test_equal_antennas_are_one_antenna(antennas, changes):
    one = small(0, length=6, snr_db=25, **changes)
    several = with_taps(one, np.repeat(one.taps[:, None], antennas, axis=1) / np.sqrt(antennas))
    assert several.antennas == antennas
    power = random_power(one)
    assert_allclose(mnnoma.rates(several, power), mnnoma.rates(one, power), rtol=1e-10)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 10**6), st.integers(2, 4), st.sampled_from(SETTINGS))
def test_a_unitary_mix_of_the_antennas_changes_nothing(seed, antennas, changes):
    scenario = small(seed, length=6, antennas=antennas, snr_db=30, **changes)
    mixed = with_taps(scenario, unitary_group.rvs(antennas, random_state=seed) @ scenario.taps)
    power = random_power(scenario, seed)
    assert_allclose(mnnoma.rates(mixed, power), mnnoma.rates(scenario, power), rtol=1e-9)


@pytest.mark.parametrize(("antennas", "snr_db"), [(2, 0), (3, 30), (16, 20), (4, 100)])
def test_on_one_numerology_the_sic_rates_sum_to_the_log_determinant(antennas, snr_db):
    scenario = small(1, [16] * 5, antennas=antennas, snr_db=snr_db)
    power = random_power(scenario)
    sent = np.fft.fft(scenario.taps, 16) * np.sqrt(np.array(power) / scenario.noise)[:, None]
    expected = np.log2(1 + np.linalg.svd(sent.T, compute_uv=False) ** 2).sum() / 16
    assert mnnoma.rates(scenario, power).sum() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("scheme", "antennas", "changes"),
    [
        ("joint_fair", 2, {"isi": True, "sic_residual": 0.05}),
        ("two_stage", 3, MOVING),
        ("bwp", 4, {"isi": True, "block_size": 2}),
        ("tdm", 2, {"isi": True}),
    ],
)
def test_the_waveform_gives_the_rates(scheme, antennas, changes):
    settings = {"snr_db": 20, "fairness_alpha": 1, "min_rate": 0} | changes
    scenario = small(2, (32, 16, 32, 16), 7, antennas=antennas, **settings)
    result = mnnoma.allocate(scenario, scheme)
    measured = mnnoma.simulate(scenario, result, symbols=3000)
    assert_allclose(measured.rate, result.rate, rtol=0.005)


def test_a_dead_antenna_or_user_is_harmless():
    live = small(0, antennas=2)
    taps = np.concatenate([0 * live.taps[:, :1], live.taps], axis=1)
    power = random_power(live)
    assert_allclose(mnnoma.rates(with_taps(live, taps), power), mnnoma.rates(live, power))
    taps[1] = 0
    assert (mnnoma.rates(with_taps(live, taps), power) > 0).tolist() == [True, False, True, True]


def test_the_limit_on_users_follows_the_antennas_unless_it_is_given():
    assert small(0).settings.users_per_subcarrier == 2
    assert small(0, antennas=3).replace(snr_db=0).settings.users_per_subcarrier == 6
    assert small(0, antennas=3, users_per_subcarrier=2).settings.users_per_subcarrier == 2


@pytest.mark.parametrize(
    ("shape", "known", "sizes", "cause"),
    [
        ((2, 17, 3), None, [8, 8], r"taps: expected shape .*\(2, 1 to 16, 1 to 4096\)"),
        ((2, 2, 2, 3), None, [8, 8], "taps: expected shape"),
        ((2, 0, 3), None, [8, 8], "taps: expected shape"),
        ((2, 4, 3), (2, 3), [8, 8], "known_taps: expected 4 antennas"),
        ((12, 8, 3), None, [4096, 2048] * 6, r"at 8 antennas would need about [\d.]+ GB"),
    ],
)
def test_what_does_not_fit_is_refused_at_once(shape, known, sizes, cause):
    with pytest.raises(mnnoma.InputError, match=cause):
        mnnoma.Scenario(np.ones(shape), sizes, known_taps=known and np.ones(known))
