"""`mnnoma inspect`: what it proposes must read the file rightly, or be marked as a guess."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import xarray as xr
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from matplotlib.image import imread

from mnnoma import InputError, read_channels
from mnnoma.channel_files import command
from mnnoma.channel_files.command import inspect_command
from mnnoma.sweep.planning.config import Config
from mnnoma.sweep.planning.expand import make_plan
from tests.channel_files.files import (
    CASE_OPTIONS,
    CASES,
    EVA_DELAY_S,
    WRITERS,
    band_limited,
    eva_gains,
    gaussian,
    response,
    subcarriers,
)

GAINS = eva_gains(5, 3)
DELAY_S = EVA_DELAY_S * np.linspace(0.5, 1, 15).reshape(5, 3, 1)
PATH_LOSS = 10 ** -np.random.default_rng(0).uniform(3, 6, (5, 3, 1))


@pytest.mark.parametrize("name", CASE_OPTIONS)
def test_the_proposal_reads_each_case(inspect, name):
    text, options, guesses = inspect(CASES / name)
    if name == "taps_20mhz.npy":  # nothing in the file tells its rate
        assert "file_sample_rate_hz" in guesses
        text, options, guesses = inspect(CASES / name, "--file-sample-rate-hz", "20e6")
        assert guesses == {"axes"}
    antennas = {"axes": "subcarrier,antenna,user"} if name == "response_300.mat" else {}
    expected = read_channels(CASES / name, **CASE_OPTIONS[name] | antennas)
    assert np.array_equal(read_channels(CASES / name, **options), expected)
    assert ("axes" in guesses) == (not name.endswith(".csv"))
    assert re.search(r"trials +1\n +users +6\n", text)
    assert "Warning" not in text


@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"h": band_limited(GAINS, EVA_DELAY_S, 7.68e6, 3, 30)}, {"axes": "trial,user,tap"}),
        (
            {"h": band_limited(GAINS, EVA_DELAY_S, 2e7).T, "t": np.arange(160) / 2e7},
            {"axes": "tap,trial,user", "file_sample_rate_hz": 2e7},
        ),
        ({"h": response(GAINS, DELAY_S, subcarriers(512))}, {"axes": "trial,user,subcarrier"}),
        (
            {"h": response(GAINS * PATH_LOSS, DELAY_S, subcarriers(512))},
            {"axes": "trial,user,subcarrier", "normalize": "user"},
        ),
        (
            {"a": GAINS * (EVA_DELAY_S < 1e-6), "tau": np.where(EVA_DELAY_S < 1e-6, DELAY_S, 1)},
            {"axes": "trial,user,path", "delay_unit": None},
        ),
        (
            {"h": band_limited(GAINS, EVA_DELAY_S, 2e7), "sample_rate": 2e7},
            {"file_sample_rate_hz": 2e7},
        ),
        (
            {"h": response(GAINS, DELAY_S, subcarriers(256, 30)), "f": 3e9 + subcarriers(256, 30)},
            {"file_spacing_khz": 30},
        ),
        (
            {"h": response(GAINS, DELAY_S, subcarriers(512)).reshape(5, 1, 1, 3, 1, 1, 512)
             * np.ones((14, 1))},
            {"axes": "trial,user,_,subcarrier"},
        ),
        ({"h": np.stack([GAINS.real, GAINS.imag], axis=1)}, {"axes": "trial,part,user,tap"}),
        ({"h_im": GAINS.imag, "h_re": GAINS.real}, {"variable": "h_re,h_im"}),
        (
            {"a": GAINS.reshape(5, 1, 1, 3, 1, 9, 1) * np.ones((4, 1, 1, 1, 14)),
             "tau": DELAY_S[:, None]},
            {"axes": "trial,antenna,user,path,_", "delay_variable": "tau"},
        ),
        (
            {"places": np.ones((50, 30)), "power": 20 * np.log10(abs(GAINS)) - 90,
             "phase": np.angle(GAINS, deg=True), "delay": DELAY_S * 1e9},
            {"variable": "power,phase", "gain_unit": "db", "phase_unit": "deg", "delay_unit": "ns",
             "axes": "trial,user,path", "normalize": "user"},
        ),
    ],
)  # fmt: skip
def test_proposals_for_other_files(inspect, npz, arrays, expected):
    text, options, guesses = inspect(npz(**arrays))
    assert {key: options.get(key) for key in expected} == expected
    assert "axes" in guesses
    assert all(f"{name:20} {np.shape(values)}" in text for name, values in arrays.items())


@pytest.mark.parametrize(
    ("name", "shape", "expected"),
    [
        ("h.npz", (5, 3, 4, 30), "trial,user,antenna,tap"),
        ("h.npz", (5, 3, 3, 30), "trial,user,antenna,tap"),
        ("h.npz", (5, 1, 4, 3, 1, 1, 512), "trial,antenna,user,subcarrier"),  # Sionna
        ("h.npz", (15, 1, 4, 512), "user,antenna,subcarrier"),  # DeepMIMO
        ("h.mat", (4, 1, 9, 15), "antenna,path,user"),  # QuaDRiGa
        ("h.mat", (15, 9, 1, 4), "user,path,antenna"),  # MATLAB's path gains
    ],
)
def test_an_axis_of_antennas_is_recognised(inspect, tmp_path, name, shape, expected):
    gains = eva_gains(*[n for n in shape if n not in (1, 9, 30, 512)])
    if "path" in expected:
        arrays = {"h": gains.swapaxes(1, 2).reshape(shape), "tau": EVA_DELAY_S}
    elif "tap" in expected:
        arrays = {"h": band_limited(gains, EVA_DELAY_S, 7.68e6, 3, 30)}
    else:
        arrays = {"h": response(gains, EVA_DELAY_S, subcarriers(512)).reshape(shape)}
    WRITERS["v5.mat" if name == "h.mat" else "taps.npz"](tmp_path / name, **arrays)
    _, options, guesses = inspect(tmp_path / name)
    assert options["axes"] == expected
    assert "axes" in guesses


def test_two_plausible_readings_are_both_shown_with_their_pictures(npy, tmp_path, capsys):
    inspect_command([str(npy(gaussian((3, 64)))), "--picture", str(tmp_path / "a.png")])
    proposed = re.findall(r"axes: (\S+)", capsys.readouterr().out)
    assert proposed == ["user,subcarrier", "user,tap"]
    assert not np.array_equal(imread(tmp_path / "a.png"), imread(tmp_path / "a_2.png"))


@settings(derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.sampled_from([1, 2, 3, 4, 9, 30]), min_size=1, max_size=4).filter(
        lambda shape: np.prod(shape) < 1000
    ),
    st.sampled_from([lambda h: h, np.real, abs, lambda h: 20 * np.log10(abs(h)) - 90, np.cumsum]),
    st.sampled_from(["fs", "tau", "freq", "phase", "h_im", "x"]),
    st.sampled_from([1e-7, 1, 200, 1e6]),
    st.sampled_from([lambda h: abs(h.real), lambda h: np.arange(h.shape[-1]), lambda h: 20.0]),
)
def test_what_is_proposed_is_never_rejected(
    npz, monkeypatch, capsys, shape, form, name, scale, other
):
    monkeypatch.setattr(command, "save_picture", lambda *_: None)
    path = npz(h=form(gaussian(shape)), **{name: scale * other(gaussian(shape, 1))})
    with suppress(InputError):
        inspect_command([str(path)])
    for block in re.findall(r"^channel:\n.*?\n\n", capsys.readouterr().out, re.M | re.S):
        config = {"trials": 1, "sweeps": {"base": {}}, "system": {}} | yaml.safe_load(block)
        config["system"] |= {"users": 1, "fft_sizes": [512]}
        assert make_plan(Config.checked(config), path.parent).draws


def test_matlabs_order(inspect, tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"h": gaussian((8, 3, 20))})
    assert inspect(tmp_path / "h.mat")[1]["axes"] == "tap,user,trial"


def test_axes_that_are_stated_are_no_guess(inspect, npy, tmp_path):
    xr.Dataset({"h": (("user", "tap", "trial"), GAINS.real)}).to_netcdf(
        tmp_path / "a.h5", engine="h5netcdf"
    )
    for path, flags in [(tmp_path / "a.h5", []), (npy(GAINS), ["--axes", "user,tap,trial"])]:
        text, options, guesses = inspect(path, *flags)
        assert options["axes"] == "user,tap,trial"
        assert "axes" not in guesses
        assert re.search(r"trials +9\n +users +5\n", text)


def test_the_figures_and_warnings(inspect, npy):
    path = npy(np.array([[[2, 0, 2j]] * 2 + [[0, 0, 0]]]))
    text = inspect(path, "--axes=user,tap", "--sample-rate-hz=1e7", "--normalize=user")[0]
    assert "3 (1 of the channels dead)" in text
    assert "-1.8 dB (7.3 dB before normalising)" in text
    assert "100 ns RMS" in text
    assert "Warning: " in inspect(CASES / "response.npy", "--axes", "user,tap")[0]


def test_the_delay_spread_of_a_narrow_response_is_that_of_its_paths(inspect, npy):
    for gain, spread_ns in [([1, 0], 0), ([1, 1], 500)]:
        path = npy(response(np.array(gain), np.array([0, 1e-6]), subcarriers(200)))
        text = inspect(path, "--axes=subcarrier", "--file-spacing-khz=15")[0]
        assert int(re.search(r"(\d+) ns RMS", text)[1]) == pytest.approx(spread_ns, abs=15)


def test_the_listing_comes_before_an_error(capsys):
    with pytest.raises(InputError, match="does not fit"):
        inspect_command([str(CASES / "struct.mat"), "--axes", "trial,_,_,user,path,part"])
    text = capsys.readouterr().out
    assert "c/coeff" in text
    assert "channel:" not in text


def test_a_single_number_is_refused(npy):
    with pytest.raises(InputError, match="does not fit"):
        inspect_command([str(npy(1j))])


def test_the_picture_and_a_name_that_yaml_would_misread(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(CASES / "response.npy", "a: #1.npy")
    inspect_command(["a: #1.npy"])
    assert "path: 'a: #1.npy'" in capsys.readouterr().out
    assert imread(Path("a: #1_channels.png")).std() > 0.05
    with pytest.raises(InputError, match="choose another --picture"):
        inspect_command(["a: #1.npy", "--picture", "absent/a.png"])
