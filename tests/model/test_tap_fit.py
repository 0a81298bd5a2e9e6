"""The lead-in of fitted taps: when it is needed, and what it costs."""

import re

import numpy as np
import pytest

import mnnoma
from mnnoma.model import tap_fit


def power_of_paths(*delays):
    return np.sum(abs(tap_fit.path_pulses(np.array(delays), 1, "")) ** 2, axis=0)


def test_only_a_path_between_samples_needs_a_lead_in():
    assert tap_fit.needed_lead_in(power_of_paths(0, 2, 5)) == 0
    assert tap_fit.needed_lead_in(power_of_paths(0, 1.5)) == tap_fit.LEAD


def test_the_warning_gives_the_interference_that_the_model_finds():
    taps = np.array([[0, 0, 0, 1.0]])
    scenario = mnnoma.Scenario(taps, [32], snr_db=90, isi=True, cp_fraction=2 / 32)
    sinr = mnnoma.allocate(scenario, "oma").spectral_efficiency
    warning = tap_fit.lead_in_warning(taps**2, 3, 32, 2)
    found, without = map(float, re.findall(r"([\d.]+)%", warning))
    assert np.log2(100 / found) == pytest.approx(sinr, abs=0.01)
    assert without == 0
    assert "about 12 dB" in warning


def test_no_warning_where_the_prefix_has_room_or_the_paths_alone_are_late():
    assert tap_fit.lead_in_warning(power_of_paths(0, 1.5), 3, 512, 36) is None
    assert tap_fit.lead_in_warning(np.array([1.0, 0, 0, 1]), 0, 32, 2) is None
