from hypothesis import Phase, given, settings

from tests.properties import check_every_scheme
from tests.systems import scenarios

# Shrinking a failure would solve hundreds of further systems.
SEEDED = settings(derandomize=True, deadline=None, phases=[Phase.generate])


@settings(SEEDED, max_examples=100)
@given(scenarios())
def test_every_scheme_under_every_setting(scenario):
    check_every_scheme(scenario)


@settings(SEEDED, max_examples=40)
@given(scenarios(antennas=(2, 2, 3, 4)))
def test_the_same_with_several_antennas(scenario):
    check_every_scheme(scenario)


@settings(SEEDED, max_examples=20)
@given(scenarios((32, 64, 128), users=(4, 8), block_sizes=(1,)))
def test_the_same_beyond_100_units_where_joint_does_not_start_from_bwp(scenario):
    check_every_scheme(scenario)
