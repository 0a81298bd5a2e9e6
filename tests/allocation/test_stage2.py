import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import mnnoma
from mnnoma.allocation.link import link_of
from mnnoma.allocation.power import native, sca
from mnnoma.allocation.power.cvxpy_solver import CvxpySolver
from mnnoma.allocation.power.goal import Goal
from mnnoma.allocation.power.problem import restrict
from tests import oracle
from tests.systems import eva, small, softened, with_floor


@pytest.mark.parametrize("floor", ["slack", "binding", "out of reach"])
@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (0, {}),
        (1, {"snr_db": 25}),
        (2, {"on_infeasible": "max_min"}),
        (3, {"isi": True, "sic_residual": 0.02, "count_prefix": True, "shortfall_weight": 3}),
    ],
)
def test_the_solvers_agree(seed, settings, floor):
    scenario = with_floor(small(seed, **settings), floor)
    fast, literal = (mnnoma.allocate(scenario, "two_stage", s) for s in ("native", "cvxpy"))
    assert fast.converged
    assert literal.converged
    assert fast.status == literal.status == ("floor_missed" if "out" in floor else "floor_met")
    assert (abs(fast.rate.min() - scenario.floor[0]) < 1e-4) == (floor == "binding")
    assert fast.objective[-1] == pytest.approx(literal.objective[-1], rel=1e-3)
    assert fast.spectral_efficiency == pytest.approx(literal.spectral_efficiency, rel=1e-3)


@pytest.mark.parametrize("weight", [0.0, 1.0, np.inf])
def test_native_steps_converge_to_the_subproblems_optimum(weight):
    scenario = with_floor(small(0), "binding")
    start = np.concatenate(mnnoma.allocate(scenario, "two_stage").power)
    problem, pairs, users = restrict(link_of(scenario), start > 1e-2, np.arange(4))
    goal = Goal(0.97 * scenario.floor[users], np.ones(len(users)), shortfall_weight=weight)
    anchor = 0.9 * start[pairs]
    found = native.NativeSolver(problem, goal, most_steps=5000, settled=0.0)(anchor)
    assert found == pytest.approx(CvxpySolver(problem, goal)(anchor), rel=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_general_optimiser_cannot_improve_on_the_result(seed):
    scenario = with_floor(small(seed), "binding")
    result, grid = mnnoma.allocate(scenario, "two_stage"), link_of(scenario).units.grid
    start = np.concatenate(result.power)

    def rate(power):
        return mnnoma.rates(scenario, grid.split(power.clip(0)))

    polished = minimize(
        lambda power: -rate(power).sum(),
        start,
        method="SLSQP",
        bounds=[(0, None if p > 0 else 0) for p in start],
        constraints=[
            {"type": "ineq", "fun": lambda power: rate(power) - scenario.floor},
            {"type": "ineq", "fun": lambda power: scenario.budgets - grid.sum_by_user(power)},
        ],
    )
    assert polished.success
    assert -polished.fun == pytest.approx(result.spectral_efficiency, rel=1e-4)


def test_paper_size_matches_the_plain_fixed_point():
    scenario = eva(1)
    link = oracle.Link(scenario.taps, scenario.fft_sizes)
    expected = link.rates(oracle.stage2(link, mnnoma.allocate(scenario, "stage1").power))
    found = mnnoma.allocate(scenario, "two_stage")
    assert found.objective[-1] == pytest.approx(softened(scenario, expected), rel=1e-3)


def test_what_each_fallback_does():
    scenario = with_floor(small(0), "out of reach")
    soft, common, skipped = (
        mnnoma.allocate(scenario.replace(on_infeasible=value), "two_stage")
        for value in ("soften", "max_min", "skip")
    )
    assert soft.objective[-1] == pytest.approx(softened(scenario, soft.rate))
    assert softened(scenario, soft.rate) > softened(scenario, common.rate)
    assert common.rate.min() > soft.rate.min()
    assert np.isnan([*skipped.rate, skipped.spectral_efficiency, skipped.fairness]).all()
    assert {soft.status, common.status, skipped.status} == {"floor_missed"}


def test_max_min_in_closed_form():
    # With one subcarrier, equal SINRs s need p1 = s / 10 and 1 = s (0.1 + p1).
    scenario = mnnoma.Scenario([[1], [1]], [1, 1], min_rate=9, on_infeasible="max_min")
    expected = np.log2(1 + (np.sqrt(41) - 1) / 2)
    rate = mnnoma.rates(scenario, mnnoma.optimise_power(scenario, [[1], [1]]))
    assert rate == pytest.approx([expected] * 2, abs=1e-5)


def test_a_crash_of_the_solver_is_an_error(monkeypatch):
    def crash(*args, **kwargs):
        raise cp.SolverError("numerical trouble")

    monkeypatch.setattr(cp.Problem, "solve", crash)
    with pytest.raises(mnnoma.SolverError, match="numerical trouble"):
        mnnoma.allocate(small(0), "two_stage", "cvxpy")


@pytest.mark.parametrize("answer", [lambda p: None, lambda p: p / 100, lambda p: p * np.nan])
def test_a_bad_answer_is_not_convergence(answer, monkeypatch):
    monkeypatch.setattr(native.NativeSolver, "__call__", lambda self, anchor: answer(anchor))
    result = mnnoma.allocate(small(0, min_rate=0), "two_stage")
    assert not result.converged
    assert result.rate == pytest.approx(mnnoma.allocate(small(0), "stage1").rate)


def test_running_out_of_steps_is_not_convergence(monkeypatch):
    monkeypatch.setattr(sca, "MOST_STEPS", 2)
    assert not mnnoma.allocate(small(0), "two_stage").converged
    with pytest.warns(RuntimeWarning, match="before it converged"):
        mnnoma.optimise_power(small(0), mnnoma.allocate(small(0), "stage1").power)
