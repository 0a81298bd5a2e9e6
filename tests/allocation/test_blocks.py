"""Resource blocks and the top rate inside the solvers."""

import numpy as np
import pytest
from scipy.optimize import minimize

import mnnoma
from mnnoma.allocation.names import SCHEME_NAMES
from mnnoma.allocation.power import capped
from tests.properties import check_every_scheme
from tests.systems import eva, fair, small

BLOCKS = {"used_subcarriers": 12, "block_size": 2}


def best_nearby(scenario, result):
    """SLSQP's fair rate from the result. A variable for each subcarrier's bits smooths the cap."""
    blocks = [
        (user, block)
        for user, found in enumerate(scenario.blocks)
        for block in found
        if result.power[user][block[0]] > 0
    ]
    owner, size = np.array([user for user, _ in blocks]), scenario.settings.block_size
    gains, gap = mnnoma.gains(scenario), 10 ** (scenario.settings.snr_gap_db / 10)
    top = scenario.settings.max_bits or np.inf

    def shannon(levels):
        power = [np.zeros(size) for size in scenario.fft_sizes]
        for (user, block), level in zip(blocks, levels.clip(0), strict=True):
            power[user][block] = level
        heard = mnnoma.interference(scenario, power, result.decode_order)
        sinr = [g * p / (scenario.noise + i) for g, p, i in zip(gains, power, heard, strict=True)]
        return np.log2(1 + np.concatenate([sinr[user][block] for user, block in blocks]) / gap)

    def rate(bits):
        return np.bincount(owner.repeat(size), bits.clip(0, top), scenario.users) / scenario.budgets

    def objective(bits):
        return fair(scenario, rate(bits))

    start, count = np.array([result.power[user][block[0]] for user, block in blocks]), len(blocks)
    assert objective(shannon(start)) == pytest.approx(fair(scenario, result.rate))

    def slack(x):
        spent = size * np.bincount(owner, x[:count], scenario.users)
        surplus = rate(x[count:]) - scenario.floor
        return np.concatenate([shannon(x[:count]) - x[count:], scenario.budgets - spent, surplus])

    found = minimize(
        lambda x: -objective(x[count:]),
        np.append(start, shannon(start).clip(0, top)),
        method="SLSQP",
        bounds=[(0, None)] * count + [(0, top)] * (count * size),
        constraints={"type": "ineq", "fun": slack},
        options={"maxiter": 300, "ftol": 1e-8},
    )
    assert slack(found.x).min() > -1e-5
    return objective(shannon(found.x[:count]))


@pytest.mark.parametrize("seed", [2, 7, 12])
@pytest.mark.parametrize(
    "changes",
    [
        {"max_bits": 3},
        {"max_bits": 4, "fairness_alpha": 1, "snr_gap_db": 2},
        {"max_bits": 3, **BLOCKS},
        {"max_bits": 3, "fairness_alpha": 2, "isi": True, "doppler_hz": 900, **BLOCKS},
        {"max_bits": 4, "min_rate": 0.5},
        BLOCKS,
    ],
    ids=str,
)
def test_a_general_optimiser_gains_under_a_thousandth(changes, seed):
    scenario = small(seed, (16, 8, 16, 8), snr_db=20, **{"min_rate": 0, **changes})
    result = mnnoma.allocate(scenario, "two_stage")
    assert best_nearby(scenario, result) < 1.001 * fair(scenario, result.rate)


@pytest.mark.parametrize("changes", [BLOCKS, {"max_bits": 3}, {**BLOCKS, "max_bits": 3}], ids=str)
def test_the_solvers_agree(changes):
    scenario = small(0, (16, 8, 16, 8), snr_db=20, snr_gap_db=2, min_rate=0.1, **changes)
    fast, literal = (mnnoma.allocate(scenario, "two_stage", s) for s in ("native", "cvxpy"))
    assert fast.spectral_efficiency == pytest.approx(literal.spectral_efficiency, rel=1e-3)


def test_a_path_that_gives_up_under_the_cap_is_not_convergence(monkeypatch):
    assert mnnoma.allocate(small(2, snr_db=20, max_bits=3), "two_stage").converged
    monkeypatch.setattr(capped, "_ATTEMPTS", ((0.5, 1),))
    assert not mnnoma.allocate(small(2, snr_db=20, max_bits=3), "two_stage").converged


def test_users_beyond_the_blocks_get_nothing_and_the_status_says_so():
    scenario = small(0, [16] * 9, block_size=8, min_rate=0.01, fairness_alpha=1)
    results = check_every_scheme(scenario)
    assert {result.status for result in results.values()} == {"floor_missed"}
    served = {scheme: np.count_nonzero(results[scheme].rate) for scheme in SCHEME_NAMES}
    assert (served["joint"], served["two_stage"], served["bwp"], served["oma"]) == (4, 4, 2, 2)


def test_bwp_finds_the_one_layout_that_seats_everyone():
    # Six blocks each of 12, 24 and 48 take 504 of the 512 base subcarriers.
    assert mnnoma.allocate(eva(0, block_size=12, min_rate=0, fairness_alpha=1), "bwp").rate.all()


def test_optimise_power_keeps_to_blocks():
    scenario = small(0, (16, 8), **BLOCKS)
    power = mnnoma.optimise_power(scenario, [1.0 * usable for usable in scenario.usable])
    for sent, blocks in zip(power, scenario.blocks, strict=True):
        assert not np.ptp(sent[blocks], axis=1).any()
    with pytest.raises(mnnoma.InputError, match="outside the band"):
        mnnoma.optimise_power(scenario, [np.full(16, 0.5), np.zeros(8)])
