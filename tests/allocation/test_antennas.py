import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import mnnoma
from mnnoma.allocation.link import link_of
from mnnoma.allocation.power.cvxpy_solver import CvxpySolver
from mnnoma.allocation.power.native import NativeSolver
from mnnoma.allocation.power.stage2 import control_power
from mnnoma.allocation.power.waterfilling import waterfill_in_turn
from tests import oracle
from tests.properties import check_every_scheme
from tests.systems import eva, fair, small


@pytest.mark.parametrize(("antennas", "snr_db"), [(2, 0), (3, 20)])
def test_sum_capacity_matches_cvxpys_log_det(antennas, snr_db):
    scenario = small(3, (8, 4, 8, 8), antennas=antennas, snr_db=snr_db)
    response = np.fft.fft(scenario.taps, 8) / np.sqrt(scenario.noise)
    power, nats = cp.Variable((4, 8), nonneg=True), 0
    for n in range(8):
        outer = [np.outer(h, h.conj()) for h in response[..., n]]
        real = [np.block([[x.real, -x.imag], [x.imag, x.real]]) for x in outer]
        received = sum(power[user, n] * matrix for user, matrix in enumerate(real))
        nats += cp.log_det(np.eye(2 * antennas) + received) / 2
    best = cp.Problem(cp.Maximize(nats), [cp.sum(power, axis=1) <= 8]).solve(cp.CLARABEL)
    assert mnnoma.sum_capacity(scenario) == pytest.approx(best / 8 / np.log(2), rel=2e-5)


def test_each_user_ends_water_filling_against_its_mmse_interference():
    scenario = small(0, (16, 8, 16, 8, 16), 6, antennas=2, isi=True, sic_residual=1)
    link = link_of(scenario)
    power = link.units.grid.split(waterfill_in_turn(link, link.usable, tolerance=1e-6).power)
    parts = power, mnnoma.gains(scenario), mnnoma.interference(scenario, power)
    for sent, gain, interference in zip(*parts, strict=True):
        expected = oracle.waterfill((scenario.noise + interference) / gain, len(sent))
        assert_allclose(sent, expected, atol=1e-4)


@pytest.mark.parametrize("changes", [{"min_rate": 0}, {"min_rate": 2.6, "fairness_alpha": 0.5}])
def test_the_solvers_agree(changes):
    link = link_of(small(1, (8, 4, 8, 4), antennas=2, snr_db=15, **changes))
    start = np.ones(len(link.usable))
    fast, literal = (control_power(link, start, link.order, s) for s in (NativeSolver, CvxpySolver))
    assert fast.converged
    assert literal.converged
    assert fast.objective[-1] == pytest.approx(literal.objective[-1], rel=1e-3)


@pytest.mark.parametrize("scheme", ["two_stage", "joint", "bwp"])
def test_a_general_optimiser_gains_under_a_thousandth(scheme):
    scenario = small(2, (8, 4, 8, 4), antennas=2, snr_db=20, min_rate=0, fairness_alpha=1)
    result, grid = mnnoma.allocate(scenario, scheme), link_of(scenario).units.grid
    receiver = scenario.replace(sic_residual=float(not result.sic))
    start = np.concatenate(result.power)
    polished = minimize(
        lambda p: (
            -fair(scenario, mnnoma.rates(receiver, grid.split(p.clip(0)), result.decode_order))
        ),
        start,
        method="SLSQP",
        bounds=[(0, None if p > 0 else 0) for p in start],
        constraints={"type": "ineq", "fun": lambda p: scenario.budgets - grid.sum_by_user(p)},
    )
    assert -polished.fun == pytest.approx(fair(scenario, result.rate), rel=1e-3)


def test_users_on_orthogonal_antennas_each_get_the_whole_band():
    scenario = mnnoma.Scenario(np.eye(3)[..., None], [16] * 3, snr_db=20)
    for scheme, result in check_every_scheme(scenario).items():
        share = np.array([5, 6, 5]) / 16 if scheme == "oma" else np.ones(3)
        assert_allclose(result.rate, share * np.log2(1 + 100 / share), rtol=1e-6)


def test_multi_user_mimo_pairs_the_users_that_it_can_separate():
    taps = np.array([[1, 0], [1, 0.05], [0, 1], [0.05, 1]])[..., None]
    scenario = mnnoma.Scenario(taps, [16] * 4, snr_db=30, fairness_alpha=1, min_rate=0)
    result = mnnoma.allocate(scenario, "bwp")
    assert fair(scenario, result.rate) > 0.995 * 2 * np.log2(1 + 2000)


@pytest.mark.parametrize("scheme", ["bwp", "tdm"])
def test_correlated_antennas_do_about_as_well_as_under_a_lower_limit_on_the_load(scheme):
    settings = {"snr_db": 20, "fairness_alpha": 1, "min_rate": 0, "antennas": 4}
    scenario = eva(0, 12, (64, 32), channel={"antenna_correlation": 0.9}, **settings)
    free, limited = (
        fair(scenario, mnnoma.allocate(scenario.replace(users_per_subcarrier=limit), scheme).rate)
        for limit in (None, 2)
    )
    assert free >= 0.98 * limited  # two searches differ by a percent; a stuck one lost ten


@pytest.mark.parametrize("changes", [{"min_rate": 0}, {"fairness_alpha": 1, "snr_db": 25}], ids=str)
def test_joint_beats_two_stage_in_a_system_too_large_to_include_it(changes):
    scenario = small(0, (256, 128, 64) * 3, 6, antennas=2, cp_fraction=0.07, **changes)
    joint, two_stage = (mnnoma.allocate(scenario, scheme) for scheme in ("joint", "two_stage"))
    assert fair(scenario, joint.rate) > 1.01 * fair(scenario, two_stage.rate)
