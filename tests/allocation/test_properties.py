from hypothesis import given, settings

from tests.properties import check_every_scheme
from tests.systems import scenarios


@settings(derandomize=True, deadline=None, max_examples=150)
@given(scenarios())
def test_every_scheme_under_every_setting(scenario):
    check_every_scheme(scenario)
