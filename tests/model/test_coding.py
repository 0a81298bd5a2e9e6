import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import mnnoma
from mnnoma.allocation.names import SCHEME_NAMES
from mnnoma.model.coding import mcs_table, mutual_information
from tests.properties import rates_of
from tests.systems import cases, rayleigh

THRESHOLDS = Path(__file__).parents[3] / "shared" / "data" / "ldpc_thresholds.csv"
CODED = {"mcs_table": "qam256", "snr_gap_db": 1.15, "isi": True, "cp_fraction": 0.25}


def outdated(error=0.15, **settings):
    taps = rayleigh(3, 4, 3)
    known = taps + error * rayleigh(4, 4, 3)
    settings = {"snr_db": 20, "min_rate": 0, "fairness_alpha": 1} | CODED | settings
    return mnnoma.Scenario(taps, [32, 16, 32, 16], known_taps=known, **settings)


@pytest.mark.parametrize("case", cases("coded"), ids=lambda case: case["name"])
def test_an_own_scheme_gets_the_expected_mcs_and_rates(case):
    known = np.array(case["known_taps_real"]) + 1j * np.array(case["known_taps_imag"])
    settings = {"users_per_subcarrier": 4} | case["settings"]
    scenario = mnnoma.Scenario(case["taps"], case["fft_sizes"], known_taps=known, **settings)
    result = mnnoma.allocate(scenario, lambda _: (case["power"], case["decode_order"]))
    assert result.mcs.tolist() == case["mcs"]
    assert result.decoded.tolist() == case["decoded"]
    assert_allclose(result.rate, case["rate"], rtol=1e-12)
    assert_allclose(mnnoma.rates(scenario, case["power"], case["decode_order"]), case["rate"])


@pytest.mark.parametrize(("bits", "snr_db"), [(2, -5), (2, 6), (4, 10), (6, 14), (8, 0), (8, 22)])
def test_the_mutual_information_is_that_of_simulated_qam(bits, snr_db):
    rng, side, count = np.random.default_rng(bits), 2 ** (bits // 2), 20_000
    gray = np.arange(side) ^ np.arange(side) >> 1
    points = np.add.outer(np.arange(side), 1j * np.arange(side)).ravel()
    points = (points - points.mean()) / points.std() * 10 ** (snr_db / 20)
    labels = np.add.outer(gray * side, gray).ravel()
    sent = rng.integers(len(points), size=count)
    received = points[sent] + rng.normal(size=2 * count).view(complex) / np.sqrt(2)
    metric = -(np.abs(received[:, None] - points) ** 2)
    total, samples = logsumexp(metric, axis=1), np.full(count, float(bits))
    for bit in range(bits):
        same = (labels ^ labels[sent, None]) >> bit & 1 == 0
        samples += np.log2((np.exp(metric - total[:, None]) * same).sum(axis=1))
    found = mutual_information(bits, np.array(10 ** (snr_db / 10)))
    assert found == pytest.approx(samples.mean(), abs=3.5 * samples.std() / np.sqrt(count))


def test_the_mutual_information_has_its_known_values_and_limits():
    sinr = np.array([0, 1, 10, 100, 1e9])
    assert_allclose(mutual_information(4, sinr), [0, 0.8993, 3.1636, 4, 4], atol=1e-4)
    assert_allclose(mutual_information(8, sinr), [0, 0.8290, 3.0314, 6.2441, 8], atol=1e-4)


@pytest.mark.skipif(not THRESHOLDS.exists(), reason="the LDPC data are not beside the checkout")
def test_each_threshold_lies_where_a_simulated_ldpc_decoder_starts_to_work():
    rows = list(csv.DictReader(THRESHOLDS.read_text().splitlines()))
    assert len(rows) == 51
    for row in rows:
        sinr = 10 ** ((np.array([row["fails_at_db"], row["decodes_at_db"]], float) - 1.15) / 10)
        table, index = mcs_table(row["table"]), int(row["index"])
        assert [table.decodes(index, value) for value in sinr] == [False, True], row


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_a_scheme_allocates_for_the_margin_and_the_highest_mcs(scheme):
    scenario = outdated(mcs_margin_db=2, snr_db=30)
    shannon = scenario.replace(
        mcs_table=None, mcs_margin_db=0, snr_gap_db=3.15, max_bits=8 * 948 / 1024
    )
    result, plain = mnnoma.allocate(scenario, scheme), mnnoma.allocate(shannon, scheme)
    assert_allclose(np.concatenate(result.power), np.concatenate(plain.power), atol=1e-3)
    assert (plain.mcs == -1).all()
    assert plain.decoded.all()
    share = [np.mean(power > 0) for power in result.power] * result.airtime
    assert_allclose(result.rate, result.decoded * share * mcs_table("qam256").bits[result.mcs])
    assert_allclose(rates_of(scenario, result), result.rate)


def test_exact_csi_loses_nobody_and_a_silent_user_has_no_mcs():
    scenario = mnnoma.Scenario(rayleigh(0, 3, 3) * [[1], [0], [1]], [16, 16, 8], **CODED)
    result = mnnoma.allocate(scenario, "two_stage")
    assert result.decoded.tolist() == (result.mcs >= 0).tolist() == [True, False, True]


def test_the_status_is_that_of_the_delivered_rates():
    result = mnnoma.allocate(outdated(0.6, min_rate=0.2), "joint_fair")
    assert not result.decoded.all()
    assert result.status == "floor_missed"
    assert mnnoma.allocate(outdated(0, min_rate=0.2), "joint_fair").status == "floor_met"


def test_on_the_waveform_too_a_failed_user_is_not_cancelled():
    scenario = mnnoma.Scenario([[3], [1]], [8, 8], snr_db=20, known_taps=[[9], [1]], **CODED)
    result = mnnoma.allocate(scenario, lambda _: [np.ones(8)] * 2)
    assert not result.decoded.any()
    for assumed in (result, replace(result, decoded=np.ones(2, dtype=bool))):
        measured = mnnoma.simulate(scenario, assumed)
        assert measured.sinr[1].mean() == pytest.approx(1 / 9.01, rel=0.03)
        assert not measured.rate.any()
    careful = scenario.replace(mcs_margin_db=12)
    result = mnnoma.allocate(careful, lambda _: [np.ones(8)] * 2)
    assert result.decoded.all()
    assert_allclose(mnnoma.simulate(careful, result).rate, result.rate)


def test_a_bad_table_or_a_lone_margin_is_refused_with_the_way_out():
    assert outdated(mcs_table=" QAM64").settings.mcs_table == "qam64"
    with pytest.raises(mnnoma.InputError, match=r"mcs_table: .*'qam64', 'qam256' or 'qam64_low'"):
        outdated(mcs_table="qam1024")
    with pytest.raises(mnnoma.InputError, match="mcs_margin_db needs an mcs_table; set"):
        outdated(mcs_table=None, mcs_margin_db=3)
    uncoded = mnnoma.allocate(outdated(mcs_table=None), "oma")
    with pytest.raises(mnnoma.InputError, match="no MCS"):
        mnnoma.simulate(outdated(), uncoded)
