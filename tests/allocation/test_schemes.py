import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import fisher_exact

import mnnoma
from mnnoma.allocation.allocate import SCHEMES
from mnnoma.allocation.names import SCHEME_NAMES
from tests.properties import check_every_scheme
from tests.systems import cases, eva, small


@pytest.mark.parametrize(
    "changes",
    [
        {"users": 1},
        {"users": 4, "sizes": [128]},
        {"users": 4, "users_per_subcarrier": 1},
        {"users": 7},
        {"users": 4, "snr_db": -20},
        {"users": 4, "snr_db": 60},
    ],
    ids=str,
)
def test_edge_cases_at_the_papers_sizes(changes):
    for result in check_every_scheme(eva(0, **changes)).values():
        assert result.spectral_efficiency > 0


def test_a_dead_channel_gets_nothing_and_the_others_go_on():
    live = small(0, min_rate=0.1)
    scenario = mnnoma.Scenario(live.taps * [[1], [0], [1], [1]], live.fft_sizes, min_rate=0.1)
    for scheme, result in check_every_scheme(scenario).items():
        assert result.rate[1] == 0
        # For the sum rate, it may pay `bwp` to give a numerology no part.
        assert np.count_nonzero(result.rate) == 3 or scheme == "bwp"
        assert result.status == "floor_missed"


def test_one_user_on_a_flat_channel_gets_shannons_rate():
    for result in check_every_scheme(mnnoma.Scenario([[1]], [16], snr_db=20)).values():
        assert result.rate == pytest.approx([np.log2(101)])


@pytest.mark.parametrize("case", cases("allocations"))
def test_reference_cases(case):
    scenario = mnnoma.Scenario(case["taps"], case["fft_sizes"], snr_db=case["snr_db"])
    for scheme, expected in case["spectral_efficiency"].items():
        found = mnnoma.allocate(scenario, scheme).spectral_efficiency
        assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("users", "snr_db", "expected", "met"),
    [  # oma, iwf_greedy, two_stage, capacity, Jain of iwf_greedy, Jain of two_stage
        (3, 10, [4.13, 5.13, 5.18, 5.47, 0.93, 0.93], 30),
        (6, 10, [4.68, 6.09, 6.23, 6.80, 0.89, 0.90], 29),
        (9, 10, [5.06, 6.50, 6.68, 7.55, 0.86, 0.90], 12),
        (12, 10, [5.35, 6.79, 7.00, 8.10, 0.83, 0.89], 0),
        (18, 0, [3.49, 5.04, 5.14, 5.55, 0.84, 0.86], 0),
        (18, 10, [5.63, 6.98, 7.35, 8.84, 0.79, 0.90], 0),
        (18, 20, [6.47, 7.99, 9.07, 12.16, 0.74, 0.90], 0),
        (18, 30, [6.60, 8.53, 10.58, 15.48, 0.69, 0.87], 1),
    ],
)
def test_100_trials_match_the_30_of_an_independent_prototype(users, snr_db, expected, met):
    rows, found_met = [], 0
    for trial in range(100):
        scenario = eva(trial, users, snr_db=snr_db)
        results = [mnnoma.allocate(scenario, s) for s in ("oma", "iwf_greedy", "two_stage")]
        efficiencies = [result.spectral_efficiency for result in results]
        fairness = [result.fairness for result in results[1:]]
        rows.append([*efficiencies, mnnoma.sum_capacity(scenario), *fairness])
        found_met += results[2].status == "floor_met"
    error = np.std(rows, axis=0, ddof=1) * np.sqrt(1 / 100 + 1 / 30)
    deviation = (np.abs(np.mean(rows, axis=0) - expected) - 0.005).clip(0) / error  # less rounding
    print(users, snr_db, np.mean(rows, axis=0).round(2), found_met, deviation.max().round(1))
    assert deviation.max() < 3
    # A point that meets the floor proves itself, so finding more of them is no disagreement.
    assert fisher_exact([[found_met, 100 - found_met], [met, 30 - met]], "less").pvalue > 0.05


def test_unknown_names_suggest_the_nearest():
    assert tuple(SCHEMES) == SCHEME_NAMES
    with pytest.raises(mnnoma.InputError, match="did you mean 'two_stage'"):
        mnnoma.allocate(small(0), "twostage")
    with pytest.raises(mnnoma.InputError, match="did you mean 'cvxpy'"):
        mnnoma.allocate(small(0), "oma", solver="cvx")


def test_after_warming_up_no_scheme_compiles_at_one_antenna():
    program = """
import numba, mnnoma
from mnnoma.allocation.names import SCHEME_NAMES
from mnnoma.allocation.warmup import warm_up
from tests.systems import small
warm_up()
numba.core.dispatcher.Dispatcher.compile = None
for settings in ({}, {"block_size": 2, "mcs_table": "qam64", "isi": True, "doppler_hz": 99}):
    for scheme in SCHEME_NAMES:
        mnnoma.allocate(small(0, fairness_alpha=2, users_per_subcarrier=1, **settings), scheme)
"""
    assert subprocess.call([sys.executable, "-c", program], cwd=Path(__file__).parents[2]) == 0
