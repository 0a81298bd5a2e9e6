"""Files with several receive antennas."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mnnoma import InputError, read_channels
from mnnoma.channel_files.reader import load
from mnnoma.model.channel_settings import FileOptions
from tests.channel_files.files import (
    EVA_DELAY_S,
    band_limited,
    covariance_error,
    eva_gains,
    gaussian,
    response,
    subcarriers,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
AXES = ("trial", "user", "antenna", "tap")
TAPS = gaussian((2, 3, 4, 5)) * np.array([1, 2, 0.5, 0.1])[:, None]
GAINS = eva_gains(2, 4, 4) * np.array([1, 2, 0.5, 0.1])[:, None]
FORMS = {
    "path": (lambda gain: gain, {"delay_variable": "tau", "exact_delays": True}),
    "subcarrier": (
        lambda gain: response(gain, EVA_DELAY_S, subcarriers(512)),
        {"file_spacing_khz": 15},
    ),
    "tap": (lambda gain: band_limited(gain, EVA_DELAY_S, 2e7), {"file_sample_rate_hz": 2e7}),
}


def read_form(npz, form, gain, **options):
    convert, own = FORMS[form]
    path = npz(a=convert(gain), **({"tau": EVA_DELAY_S} if form == "path" else {}))
    return read_channels(path, axes=f"trial,user,antenna,{form}", **own, **options)


def test_any_order_of_axes(npy):
    for order in permutations(range(4)):
        path = npy(TAPS.transpose(order))
        assert np.array_equal(read_channels(path, axes=[AXES[axis] for axis in order]), TAPS)
    assert np.array_equal(read_channels(npy(TAPS[:, :, :1]), axes=AXES), TAPS[:, :, :1])
    assert np.array_equal(read_channels(npy(TAPS), axes="trial,user,2,tap"), TAPS[:, :, 2])


def test_a_file_that_labels_its_antennas(tmp_path, inspect):
    data = xr.Dataset({"h": (("tap", "rx_antenna", "user", "trial"), abs(TAPS.T))})
    data.to_netcdf(tmp_path / "a.h5", engine="h5netcdf")
    assert np.array_equal(read_channels(tmp_path / "a.h5"), abs(TAPS))
    _, options, guesses = inspect(tmp_path / "a.h5")
    assert options["axes"] == "tap,antenna,user,trial"
    assert "axes" not in guesses


def test_a_run_takes_the_first_antennas_and_refuses_too_few(npy):
    file = load(npy(TAPS), FileOptions(axes=",".join(AXES)), 7.68e6)
    assert np.array_equal(file.select([1], 2, antennas=3), TAPS[1:, :2, :3])
    assert np.array_equal(file.select([1], 2), TAPS[1:, :2, 0])
    with pytest.raises(InputError, match="too few antennas: 5 are wanted and it holds 4"):
        file.select([0], 1, antennas=5)


@pytest.mark.parametrize(
    ("scope", "over"), [("user", (2, 3)), ("trial", (1, 2, 3)), ("file", (0, 1, 2, 3))]
)
def test_antennas_are_scaled_together(npy, scope, over):
    expected = TAPS / np.sqrt(5 * np.mean(abs(TAPS) ** 2, axis=over, keepdims=True))
    assert read_channels(npy(TAPS), axes=AXES, normalize=scope) == pytest.approx(expected)


def test_antennas_are_aligned_together(npy):
    taps = read_channels(npy([[0, 0, 0, 1j], [0, 2, 0, 0]]), axes="antenna,tap", align="user")
    assert taps.tolist() == [[[[0, 0, 1j], [2, 0, 0]]]]


def test_links_with_antennas_are_cut_into_trials(npy):
    path = npy(TAPS.reshape(6, 4, 5))
    assert np.array_equal(read_channels(path, axes="user,antenna,tap", users_per_trial=3), TAPS)


@pytest.mark.parametrize("form", FORMS)
def test_relative_gains_phases_and_delays_survive_the_fit(npz, form):
    gain = GAINS.copy()
    gain[:, :, 0, :4] = 0  # so the first antenna's first path is 370 ns later than the others'
    taps, frequency_hz = read_form(npz, form, gain, align="user"), subcarriers(408)
    found = response(taps, np.arange(taps.shape[3]) / 7.68e6, frequency_hz)
    assert covariance_error(found, response(gain, EVA_DELAY_S, frequency_hz)).max() < 0.01


@settings(derandomize=True, max_examples=9, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(list(FORMS)), st.integers(0, 1000))
def test_mixing_the_antennas_commutes_with_reading(npz, form, seed):
    mix, gain = np.linalg.qr(gaussian((4, 4), seed))[0], eva_gains(1, 2, 4, seed=seed)
    plain, mixed = (
        read_form(npz, form, g, align="user", normalize="user") for g in (gain, mix @ gain)
    )
    assert mixed == pytest.approx(mix @ plain, abs=1e-8)


def test_delays_of_each_antenna_and_of_all(npz):
    samples = np.arange(24).reshape(2, 4, 3) % 7  # as many users as antennas
    gains, options = gaussian((2, 4, 4, 3)), {"variable": "a", "delay_variable": "tau"}
    for delays in (samples[:, :, None], samples[:, :, None] + np.arange(4)[:, None]):
        path = npz(a=gains, tau=delays.squeeze() / 7.68e6)
        taps = read_channels(path, axes="trial,user,antenna,path", align="none", **options)
        assert np.array_equal(np.take_along_axis(taps, delays, axis=3), gains)


@pytest.mark.parametrize("title", ["antenna", "Rx antenna", "bs_ant_id"])
def test_a_column_of_antennas(tmp_path, inspect, title):
    trial, user, antenna, tap = np.indices(TAPS.shape).reshape(4, -1)
    columns = {"trial": trial, "user": user, title: 2 * antenna + 1, "delay_us": 1 + tap / 7.68}
    rows = pd.DataFrame(columns | {"gain": TAPS.ravel()}).sample(frac=1, random_state=0)
    rows.to_csv(path := tmp_path / "paths.csv", index=False)
    assert np.array_equal(read_channels(path, normalize="none"), TAPS)
    assert np.sum(abs(read_channels(path, normalize="paths")) ** 2, (2, 3)) == pytest.approx(4)
    assert load(path, FileOptions(), 7.68e6).revision == 2
    assert "antennas      4" in inspect(path)[0]

    rows.query(f"user > 0 or `{title}` > 1").to_csv(path, index=False)
    with pytest.warns(UserWarning, match="2 of its 24 pairs of user and antenna have no path"):
        assert not read_channels(path)[:, 0, 0].any()


def test_a_column_that_names_one_antenna_adds_no_axis(tmp_path):
    (tmp_path / "a.csv").write_text("user,antenna,delay_ns,gain\n0,omni,0,1i\n1,omni,0,1i\n")
    assert read_channels(tmp_path / "a.csv").tolist() == [[[1j], [1j]]]
