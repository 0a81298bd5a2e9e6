import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import dft, toeplitz

import mnnoma
from mnnoma.model.rates import jain_index, received_power
from tests import oracle
from tests.systems import cases, eva, random_power, small


@pytest.mark.parametrize("case", cases("rates"), ids=lambda case: case["name"])
def test_reference_cases(case):
    keys = ("cp_fraction", "snr_db", "isi")
    scenario = mnnoma.Scenario(case["taps"], case["fft_sizes"], **{key: case[key] for key in keys})
    arguments = (scenario, case["power"], case["decode_order"])
    assert_allclose(mnnoma.rates(*arguments), case["rate"], rtol=1e-9)
    found = np.concatenate(mnnoma.interference(*arguments))
    assert_allclose(found, np.concatenate(case["interference"]), rtol=1e-9, atol=1e-14)


def literal(scenario, source, victim, power, lead_in):
    """diag(Gamma Gamma^H), with Gamma = F R C H (I kron A F^H diag(sqrt p)) as in the paper.

    `lead_in` frames of earlier symbols stand in for an endless stream. The paper has none.
    """
    n_s, n_v = scenario.fft_sizes[[source, victim]]
    cp_s, cp_v = scenario.prefixes[[source, victim]]
    frame = max(n_s + cp_s, n_v + cp_v)
    total = frame * (1 + lead_in)
    add_prefix = np.vstack([np.eye(n_s)[n_s - cp_s :], np.eye(n_s)])
    symbol = add_prefix @ dft(n_s, "sqrtn").conj().T @ np.diag(np.sqrt(power))
    channel = toeplitz(np.pad(scenario.taps[source], (0, total))[:total], np.zeros(total))
    arriving = channel @ np.kron(np.eye(total // (n_s + cp_s)), symbol)
    starts = range(total - frame + cp_v, total, n_v + cp_v)
    gammas = [dft(n_v, "sqrtn") @ arriving[start : start + n_v] for start in starts]
    return np.mean([np.diag(gamma @ gamma.conj().T).real for gamma in gammas], axis=0)


@pytest.mark.parametrize("sizes", [(32, 8), (8, 32), (16, 32), (32, 16), (16, 16)])
def test_the_papers_matrices_while_the_channel_fits_the_prefix(sizes):
    scenario = small(1, sizes, length=3)
    power = random_power(scenario)
    expected = literal(scenario, 1, 0, power[1], lead_in=0)
    assert_allclose(mnnoma.interference(scenario, power)[0], expected, rtol=1e-10, atol=1e-14)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    smallest=st.sampled_from([1, 3, 4, 8]),
    ratios=st.tuples(*[st.sampled_from([1, 2, 4, 8])] * 2),
    length=st.integers(1, 30),
    cp_fraction=st.sampled_from([0, 0.125, 0.25, 1]),
)
def test_any_channel_length_matches_matrices_of_an_endless_stream(
    smallest, ratios, length, cp_fraction
):
    sizes = [smallest * ratio for ratio in ratios]
    scenario = small(length, sizes, length, cp_fraction=cp_fraction, isi=True)
    power = random_power(scenario)
    expected = literal(scenario, 1, 0, power[1], lead_in=-(-length // max(sizes)))
    assert_allclose(received_power(scenario, power, sizes[0])[1], expected, rtol=1e-9, atol=1e-13)


def test_paper_size_matches_a_coupling_by_fft():
    scenario = eva(0, users=6, snr_db=30)
    power = random_power(scenario)
    expected = oracle.Link(scenario.taps, scenario.fft_sizes, 30).rates(power)
    assert_allclose(mnnoma.rates(scenario, power), expected, rtol=1e-10)


def test_residual_and_prefix_in_closed_form():
    scenario = mnnoma.Scenario(
        [[2], [1]], [8, 8], snr_db=10, cp_fraction=0.25, sic_residual=0.1, count_prefix=True
    )
    expected = 0.8 * np.log2([1 + 4 / (0.1 + 1), 1 + 1 / (0.1 + 0.1 * 4)])
    assert_allclose(mnnoma.rates(scenario, np.ones((2, 8))), expected)


@pytest.mark.parametrize(
    ("setting", "order"),
    [("random", [0, 1, 2, 3]), ("wide_first", [3, 1, 0, 2]), ("narrow_first", [0, 2, 1, 3])],
)
def test_the_setting_decides_the_default_order(setting, order):
    scenario = small(0, (16, 8, 16, 4), decode_order=setting)
    power = random_power(scenario)
    assert_allclose(mnnoma.rates(scenario, power), mnnoma.rates(scenario, power, order))
    assert mnnoma.allocate(scenario, "two_stage").decode_order.tolist() == order


def test_jain_index():
    assert jain_index(np.array([1.0, 2, 3])) == pytest.approx(36 / 42)
    assert jain_index(np.array([1e-200, 0])) == 0.5
    assert np.isnan(jain_index(np.zeros(2)))


@pytest.mark.parametrize(
    ("power", "order", "message"),
    [
        ([np.ones(8)], None, "1 arrays for 2 users"),
        ([np.ones(8), np.ones(8)], None, "user 1 needs 4 real numbers"),
        ([np.ones(8), 1j * np.ones(4)], None, "user 1 needs 4 real numbers"),
        ([-np.ones(8), np.ones(4)], None, "user 0 has a negative"),
        (None, None, "one array a user"),
        ([np.ones(8), np.ones(4)], [0, 0], "decode_order"),
        ([np.ones(8), np.ones(4)], "wide_first", "decode_order"),
    ],
)
def test_bad_arguments_are_named(power, order, message):
    with pytest.raises(mnnoma.InputError, match=message):
        mnnoma.rates(small(0, (8, 4)), power, order)
