import gc
from types import FunctionType, ModuleType

import numpy as np
import pytest

import mnnoma
from mnnoma.allocation.names import SCHEME_NAMES
from tests.systems import rayleigh, small


@pytest.mark.parametrize("sizes", [(8, 4), (8, 8)])
def test_powers_of_two_users_are_told_from_powers_with_an_order(sizes):
    scenario, power = small(0, sizes), tuple(np.ones(size) for size in sizes)
    for answer, order in [(power, [0, 1]), ((power, [1, 0]), [1, 0]), ((power, None), [0, 1])]:
        result = mnnoma.allocate(scenario, lambda _, answer=answer: answer)
        assert result.decode_order.tolist() == order
        assert np.array_equal(result.rate, mnnoma.rates(scenario, power, order))


def test_the_public_parts_rebuild_two_stage():
    def rebuilt(scenario):
        return mnnoma.optimise_power(scenario, mnnoma.allocate(scenario, "stage1").power)

    expected = mnnoma.allocate(small(0), "two_stage").rate
    assert np.array_equal(mnnoma.allocate(small(0), rebuilt).rate, expected)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.diag([4.1, 1, 1, 0])[:3], "user 0 spends 4.1, over its budget of 4"),
        (np.ones((3, 4)), "3 users send on base subcarrier 0, and users_per_subcarrier is 2"),
        ((np.eye(4)[:3], [0, 1, 1]), "decode_order"),
        (np.full((3, 4), np.nan), "NaN"),
        (None, "one array a user"),
    ],
)
def test_a_broken_rule_names_the_scheme(answer, message):
    def cheat(scenario):
        return answer

    with pytest.raises(mnnoma.InputError, match=f"scheme cheat: .*{message}"):
        mnnoma.allocate(small(0, (4, 4, 4)), cheat)


BLOCKS = {"used_subcarriers": 12, "block_size": 2}


def test_a_scheme_can_ask_for_its_blocks():
    scenario = small(0, (16, 8), **BLOCKS)
    assert scenario.blocks[0].tolist() == [[10, 11], [12, 13], [14, 15], [0, 1], [2, 3], [4, 5]]
    assert scenario.blocks[1].tolist() == [[5, 6], [7, 0], [1, 2]]
    assert np.flatnonzero(~scenario.usable[1]).tolist() == [3, 4]
    result = mnnoma.allocate(scenario, lambda s: [1.0 * usable for usable in s.usable])
    assert [p.sum() for p in result.power] == scenario.budgets.tolist() == [12, 6]


@pytest.mark.parametrize(
    ("subcarriers", "message"),
    [([3], "user 1 sends on subcarrier 3, in block 3, outside"), ([0], "user 1 .* within block 1")],
)
def test_sending_outside_the_band_or_unevenly_is_refused(subcarriers, message):
    power = [np.zeros(16), np.isin(np.arange(8), subcarriers) * 1.0]
    with pytest.raises(mnnoma.InputError, match=message):
        mnnoma.allocate(small(0, (16, 8), **BLOCKS), lambda _: power)


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_powers_follow_the_known_taps_and_rates_the_true_ones(scheme):
    believed = small(1, min_rate=0.3)
    true = small(0, min_rate=0.3, known_taps=believed.taps)
    planned, result = mnnoma.allocate(believed, scheme), mnnoma.allocate(true, scheme)
    assert np.array_equal(np.concatenate(result.power), np.concatenate(planned.power))
    receiver = small(0, sic_residual=float(not result.sic))
    assert result.rate == pytest.approx(
        mnnoma.rates(receiver, result.power, result.decode_order, airtime=result.airtime)
    )
    assert (result.status == "floor_met") == (result.rate.min() >= 0.3 - 1e-4)


def test_nothing_leads_from_a_schemes_scenario_to_the_true_channels():
    scenario = small(0, known_taps=rayleigh(1, 4, 3))
    mnnoma.allocate(scenario, "joint")
    secrets = [scenario.taps.ravel(), np.concatenate(mnnoma.gains(scenario))]

    def curious(seen):
        waiting, visited, arrays = [seen, seen.replace(snr_db=0)], set(), []
        while waiting:
            value = waiting.pop()
            if id(value) in visited or isinstance(value, type | ModuleType | FunctionType):
                continue
            visited.add(id(value))
            arrays += [value.ravel()] if isinstance(value, np.ndarray) else []
            waiting += gc.get_referents(value)
        assert any(np.array_equal(array, scenario.known_taps.ravel()) for array in arrays)
        assert not any(np.array_equal(array, secret) for array in arrays for secret in secrets)
        return mnnoma.allocate(seen, "stage1").power

    mnnoma.allocate(scenario, curious)
