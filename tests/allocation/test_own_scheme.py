import numpy as np
import pytest

import mnnoma
from tests.systems import small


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
