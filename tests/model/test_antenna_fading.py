"""Drawn channels at several antennas, against TS 36.104's correlation."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mnnoma.model.antenna_fading import correlation_factor
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.channels import Profile
from mnnoma.sweep.planning.draws import draw_taps


def formula(antennas, rho):
    a = np.arange(antennas)
    return rho ** (((a[:, None] - a) / (antennas - 1)) ** 2)


def draw(antennas, **keys):
    channel, size = ChannelSettings(**keys), {"trials": range(2), "users": 3}
    return draw_taps(channel, seed=5, **size, sample_rate_hz=7.68e6, antennas=antennas)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(2, 16), st.floats(0, 1))
@example(8, 0.9)
@example(16, 0.999999)
@example(16, 1.0)
@example(16, 0.0)
def test_the_factor_gives_the_formula_even_where_that_is_singular(antennas, rho):
    factor = correlation_factor(antennas, rho)
    np.testing.assert_allclose(factor @ factor.T, formula(antennas, rho), atol=1e-12)
    assert not np.triu(factor, 1).any()


@pytest.mark.parametrize(("antennas", "rho"), [(2, 0.3), (4, 0), (4, 0.3), (8, 0.9)])
def test_drawn_paths_have_that_correlation_and_a_line_of_sight_does_not_fade(antennas, rho):
    paths = Profile(np.arange(2), np.ones(2), np.array([True, False]))
    rng, count = np.random.default_rng(1), 3_000
    taps = np.array([paths.draw(rng, antennas, rho) for _ in range(count)])
    found = np.einsum("nal,nbm->lmab", taps, taps.conj()) / count
    expected = np.eye(2)[:, :, None, None] * formula(antennas, rho)
    np.testing.assert_allclose(found, expected, atol=3.5 / np.sqrt(count))
    np.testing.assert_allclose(abs(taps[..., 0]), 1)
    assert (abs(taps[..., 1]) ** 4).mean() == pytest.approx(2, rel=0.15)  # Rayleigh


@pytest.mark.parametrize(
    "keys", [{}, {"model": "TDL-D"}, {"exact_delays": True}, {"cell_radius_m": 99}], ids=str
)
def test_more_antennas_leave_the_first_ones_as_they_are(keys):
    one = draw(1, **keys)
    assert np.array_equal(draw(8, **keys, antenna_correlation=0.9)[:, :, 0], one)
    assert np.array_equal(draw(8, **keys)[:, :, :3], draw(3, **keys))
    equal = draw(4, **keys, antenna_correlation=1)
    assert np.array_equal(equal, np.stack([one] * 4, axis=2))


def test_correlation_mixes_the_same_independent_parts():
    apart, near = draw(2), draw(2, antenna_correlation=0.6)
    np.testing.assert_allclose(near[:, :, 1], 0.6 * apart[:, :, 0] + 0.8 * apart[:, :, 1])
