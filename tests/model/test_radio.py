"""Windows, motion and the grid, against a separate prototype and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0

import mnnoma
from tests.systems import cases, random_power, small


@pytest.mark.parametrize("case", cases("radio"), ids=lambda case: case["name"])
def test_reference_cases(case):
    scenario = mnnoma.Scenario(case["taps"], case["fft_sizes"], **case["settings"])
    arguments = (scenario, case["power"], case["decode_order"])
    assert_allclose(mnnoma.rates(*arguments), case["rate"], rtol=1e-9)
    found = {"gain": mnnoma.gains(scenario), "interference": mnnoma.interference(*arguments)}
    for name, values in found.items():
        assert_allclose(np.concatenate(values), np.concatenate(case[name]), rtol=1e-7)


@pytest.mark.parametrize("spacings", [0.01, 0.05, 0.1, 0.2, 0.5])
def test_a_flat_user_loses_what_jakes_and_the_sinc_say(spacings):
    size, lags = 512, np.arange(-511, 512)
    kept = {
        "doppler_hz": (size - abs(lags)) @ j0(2 * np.pi * spacings * lags / size) / size**2,
        "offset_hz": np.sinc(spacings) ** 2,
    }
    for key, expected in kept.items():
        scenario = mnnoma.Scenario([[1]], [size], isi=True, **{key: spacings * 15e3})
        gain = mnnoma.gains(scenario)[0]
        # What stays on its own subcarrier includes a little spread, of second order in the loss.
        alone = mnnoma.interference(scenario, [np.eye(size)[0]])[0][0]
        assert_allclose(1 - gain - alone, 1 - expected, rtol=1e-3)
        assert_allclose(mnnoma.interference(scenario, [np.ones(size)])[0], 1 - gain, rtol=1e-6)


def test_sic_cancels_an_offset_but_not_the_spread():
    def heard_by_the_last(**motion):
        scenario = mnnoma.Scenario([[1], [1]], [64, 64], isi=True, **motion)
        return mnnoma.interference(scenario, np.ones((2, 64)), [0, 1])[1]

    assert_allclose(heard_by_the_last(offset_hz=[1500, 0]), 0, atol=1e-12)
    assert_allclose(heard_by_the_last(doppler_hz=[1500, 0]), 1.629e-2, rtol=5e-3)


def test_the_form_for_motion_meets_the_closed_form_at_rest():
    still = small(0, (32, 16, 8), length=12, isi=True)
    power = random_power(still)
    crawling = still.replace(doppler_hz=1e-6)
    assert_allclose(mnnoma.rates(crawling, power), mnnoma.rates(still, power), rtol=1e-9)


def test_the_band_the_gap_and_the_cap_in_closed_form():
    scenario = mnnoma.Scenario([[1]], [16], snr_db=20, used_subcarriers=12, snr_gap_db=10)
    assert mnnoma.sum_capacity(scenario) == pytest.approx(np.log2(11))
    assert mnnoma.allocate(scenario, "two_stage").rate == pytest.approx([np.log2(11)])
    assert mnnoma.sum_capacity(scenario.replace(max_bits=2)) == pytest.approx(2)
    assert mnnoma.allocate(scenario.replace(max_bits=2), "joint").rate == pytest.approx([2])
