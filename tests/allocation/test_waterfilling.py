import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mnnoma
from mnnoma.allocation import link
from tests import oracle
from tests.systems import cases, small


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-4, 1e6), min_size=1, max_size=40), st.floats(1e-3, 1e3))
def test_waterfill_matches_sorting(ratio, budget):
    expected = oracle.waterfill(1 / np.array(ratio), budget)
    assert_allclose(mnnoma.waterfill(ratio, budget), expected, atol=1e-9)


def test_waterfill_leaves_dead_subcarriers_dry():
    assert mnnoma.waterfill([1, 0, 0.5], 3).tolist() == [2, 0, 1]
    assert mnnoma.waterfill([1e-30, 0], 3).tolist() == [3, 0]
    assert mnnoma.waterfill([0, 0], 3).tolist() == [0, 0]


@pytest.mark.parametrize(("ratio", "budget"), [([1, -1], 1), ([[1]], 1), ([np.nan], 1), ([1], -1)])
def test_waterfill_refuses_nonsense(ratio, budget):
    with pytest.raises(mnnoma.InputError, match=r"gain_to_noise|budget"):
        mnnoma.waterfill(ratio, budget)


@pytest.mark.parametrize("scheme", ["stage1", "joint"])
def test_a_store_too_small_for_the_columns_gives_the_same_bits(scheme, monkeypatch):
    roomy = mnnoma.allocate(small(0, (64, 32, 16, 64), 6, isi=True), scheme)
    monkeypatch.setattr(link, "COLUMN_STORE_BYTES", 1)
    scenario = small(0, (64, 32, 16, 64), 6, isi=True)
    assert np.array_equal(mnnoma.allocate(scenario, scheme).rate, roomy.rate)
    assert len(link.link_of(scenario).columns.holder) == 32


@pytest.mark.parametrize("snr_db", [-10, 10, 30])
def test_sum_capacity_matches_cvxpy(snr_db):
    scenario = small(3, snr_db=snr_db)
    gain = np.abs(np.fft.fft(scenario.taps, 16)) ** 2
    power = cp.Variable(gain.shape, nonneg=True)
    nats = cp.sum(cp.log(scenario.noise + cp.sum(cp.multiply(gain, power), axis=0))) / 16
    best = cp.Problem(cp.Maximize(nats), [cp.sum(power, axis=1) <= 16]).solve(cp.CLARABEL)
    expected = (best - np.log(scenario.noise)) / np.log(2)
    assert mnnoma.sum_capacity(scenario) == pytest.approx(expected, rel=2e-5)
    assert mnnoma.sum_capacity(scenario.replace(count_prefix=True)) == pytest.approx(
        0.8 * expected, rel=2e-5
    )


@pytest.mark.parametrize("case", cases("allocations"))
def test_sum_capacity_of_the_reference_cases(case):
    scenario = mnnoma.Scenario(case["taps"], case["fft_sizes"], snr_db=case["snr_db"])
    assert mnnoma.sum_capacity(scenario) == pytest.approx(case["sum_capacity"], abs=2e-4)
