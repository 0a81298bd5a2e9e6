"""Receive antennas in a config: from the draws to the cube and its replay."""

from itertools import product

import numpy as np
import pytest

import mnnoma
from tests.sweep.in_process import SYSTEM, cube, plan_run, sweep
from tests.sweep.test_services import scenarios

MOVING = SYSTEM | {"isi": True, "speed_kmh": 300}
FILE = {"model": "file", "path": "taps.npy", "axes": "trial,user,antenna,tap"}


def first_trials(folder, **config):
    return [trials[0] for trials in scenarios(folder, trials=1, **config)]


def test_an_axis_of_antennas_reuses_the_work_of_one_and_replays(tmp_path):
    config = {"trials": 1, "schemes": ["stage1", "oma"]}
    assert sweep(tmp_path, **config, sweeps={"snr": {}}) == 2
    axes = {"antennas": [1, 2], "antenna_correlation": [0, 0.9]}
    assert sweep(tmp_path, **config, sweeps={"snr": axes}) == 2 * 2
    for antennas, rho in product(*axes.values()):
        at = {"antennas": antennas, "antenna_correlation": rho, "trial": 0}
        scenario = mnnoma.replay(tmp_path / "results" / "snr.zarr", **at)
        assert scenario.antennas == antennas
        assert scenario.settings.users_per_subcarrier == 2 * antennas
        for scheme in config["schemes"]:
            rate = cube(tmp_path).rate.sel(scheme=scheme, **at)
            np.testing.assert_allclose(rate, mnnoma.allocate(scenario, scheme).rate, rtol=1e-6)
    capacity = cube(tmp_path).sum_capacity
    assert (capacity.sel(antennas=2) > capacity.sel(antennas=1)).all()


def test_the_default_load_limit_is_the_same_point_as_its_number(tmp_path):
    cases = {"default": {}, "4": {"users_per_subcarrier": 4}, "2": {"users_per_subcarrier": 2}}
    plan = plan_run(tmp_path, sweeps={"a": {"antennas": 2, "case": cases}}).plan
    default, four, two = plan.sweeps["a"].points
    assert default == four != two


def test_outdated_csi_turns_a_tap_alike_at_all_antennas(tmp_path):
    system, sweeps = MOVING | {"csi_age_ms": 0.2}, {"a": {"antennas": [1, 3]}}
    one, three = first_trials(tmp_path, system=system, sweeps=sweeps)
    turn = np.exp(1j * np.angle(one.known_taps * one.taps.conj()))
    assert np.ptp(np.angle(turn)) > 1
    np.testing.assert_allclose(three.known_taps, three.taps * turn[:, None], atol=1e-12)


def test_csi_errors_are_independent_even_between_equal_antennas(tmp_path):
    system = SYSTEM | {"users": 10, "csi_error_db": -10, "antennas": 3}
    (trials,) = scenarios(tmp_path, trials=20, system=system, channel={"antenna_correlation": 1})
    taps, known = np.array([(s.taps, s.known_taps) for s in trials]).swapaxes(0, 1)
    error = (known - taps) / np.linalg.norm(taps, axis=-1, keepdims=True)
    covariance = np.einsum("tual,tubl->ab", error, error.conj()) / 200
    np.testing.assert_allclose(covariance, 0.1 * np.eye(3), atol=0.008)


def test_a_service_keeps_its_antennas_and_csi_beside_a_longer_channel(tmp_path):
    services = {"a": {"spacing_khz": 240, "model": "EPA"}, "b": {"spacing_khz": 480}}
    system = {"users": 4, "services": services, "csi_error_db": -10}
    sweeps = {"a": {"b.model": ["flat", "ETU"], "antennas": [2, 3]}}
    short, *_, long = first_trials(tmp_path, system=system, sweeps=sweeps)
    own, length = short.fft_sizes == 32, short.taps.shape[-1]
    assert length < long.taps.shape[-1]
    assert not long.taps[own, :, length:].any()
    np.testing.assert_array_equal(long.taps[own, :2, :length], short.taps[own])
    np.testing.assert_allclose(long.known_taps[own, :2, :length], short.known_taps[own])


def test_a_run_takes_the_first_antennas_of_a_file(tmp_path):
    taps = np.random.default_rng(0).standard_normal((1, 3, 4, 4)).view(complex) / 2
    np.save(tmp_path / "taps.npy", taps)
    config = {"system": SYSTEM, "channel": FILE, "sweeps": {"a": {"antennas": [1, 3]}}}
    one, three = first_trials(tmp_path, **config)
    np.testing.assert_array_equal(one.taps, taps[0, :, 0])
    np.testing.assert_array_equal(three.taps, taps[0, :, :3])


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"antennas": [0]}, "sweeps.a.antennas: .* found 0"),
        ({"antennas": [17]}, "sweeps.a.antennas: .* 16, found 17"),
        ({"antennas": [4, 5], **FILE}, "too few antennas: 5 .* holds 4"),
        ({"antenna_correlation": [0, 0.5]}, "antenna_correlation has no effect with one antenna"),
        (
            {"antennas": [1, 16], "case": {"big": {"users": 48, "fft_sizes": [4096, 2048]}}},
            "at antennas = 16.* GB",
        ),
        (
            {"antennas": [1, 16], "users": 40, "model": "TDL-A", "delay_spread_ns": 1e5},
            "40 users x 16 antennas x 3,7.. taps",
        ),
    ],
)
def test_what_cannot_run_is_refused_with_the_config(tmp_path, axes, message):
    np.save(tmp_path / "taps.npy", np.ones((7, 3, 4, 1)))
    with pytest.raises(mnnoma.InputError, match=message):
        plan_run(tmp_path, sweeps={"a": axes})
