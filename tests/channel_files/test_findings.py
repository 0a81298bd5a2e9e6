"""A likely misreading is still read, with a warning that names the cause and the mend."""

import warnings

import numpy as np
import pytest
import xarray as xr

from mnnoma import read_channels
from mnnoma.channel_files.reader import load
from mnnoma.model.channel_settings import ChannelSettings, FileOptions
from mnnoma.model.channels import profile
from tests.channel_files.files import (
    CASES,
    EVA_DELAY_S,
    EVA_POWER_DB,
    band_limited,
    eva_gains,
    gaussian,
    response,
    subcarriers,
)

GAINS = eva_gains(3, 4)
FULL = response(GAINS, EVA_DELAY_S, subcarriers(512))
GUARDED = FULL * (abs(subcarriers(512)) < 2.25e6)
AS_RESPONSE = "frequency response.*`subcarrier`.*`file_spacing_khz`"


@pytest.mark.parametrize(
    ("name", "options", "shape", "message"),
    [
        ("response.npy", {"axes": "user,tap"}, (1, 6, 512), AS_RESPONSE),
        ("response_300.mat", {}, (300, 2, 6), AS_RESPONSE),
        ("real_and_imaginary.npy", {}, (6, 32, 2), "real and imaginary.*`part`"),
        (
            "gains_and_delays.npz",
            {"variable": "a", "axes": "user,tap"},
            (1, 6, 7),
            "`delay_variable: tau`",
        ),
        (
            "struct.mat",
            {"variable": "c/coeff", "axes": "tap,user"},
            (1, 6, 5),
            "`delay_variable: c/delay`",
        ),
        (
            "paths_wrong_units.csv",
            {},
            (1, 6, 1),
            "delay_ns.*`delay_unit: s`.*phase_rad.*`phase_unit: deg`",
        ),
    ],
)
def test_the_cases_that_were_misread(name, options, shape, message):
    with pytest.warns(UserWarning, match=message):
        assert read_channels(CASES / name, **options).shape == shape
    found = load(CASES / name, FileOptions(**options), 7.68e6).warnings
    assert [warning.startswith(str(CASES / name)) for warning in found] in ([True], [True, True])


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"h": FULL[:1, :1]}, {}, AS_RESPONSE),
        ({"h": FULL[..., 200:252]}, {}, AS_RESPONSE),
        ({"h": GUARDED}, {}, AS_RESPONSE),
        ({"h": np.fft.ifftshift(GUARDED, axes=2)}, {}, AS_RESPONSE),
        ({"h": eva_gains(100, 4).T}, {}, "all 100 taps.*order of `axes`"),
        ({"h": GAINS, "arr_1": EVA_DELAY_S}, {}, "`delay_variable: arr_1`"),
        ({"h": GAINS, "pathDelays_ns": EVA_DELAY_S * 1e9}, {}, "`delay_variable: pathDelays_ns`"),
        ({"h": GAINS, "t": np.arange(9) / 20e6}, {}, "`file_sample_rate_hz`"),
        ({"h": GAINS.real, "h_im": GAINS.imag}, {}, "`variable: h,h_im`"),
        (
            {"h": GAINS, "hRe": GAINS.real, "hIm": GAINS.imag},
            {"variable": "hIm"},
            "`variable: hRe,hIm`",
        ),
        ({"h": abs(GAINS), "phase": np.angle(GAINS)}, {}, "`variable: h,phase` and `phase_unit`"),
        ({"h": [GAINS.real, GAINS.imag]}, {"axes": "_,trial,user,tap"}, "`part`"),
        ({"h": [GAINS.real, GAINS.imag]}, {"axes": "trial,_,user,tap"}, "two trials.*`part`"),
        ({"h": np.fft.ifft(np.fft.ifftshift(FULL, axes=2))}, {}, "inverse FFT wraps"),
        ({"h": band_limited(GAINS, EVA_DELAY_S, 7.68e6, 3, 30).T}, {}, "30 trials do.*`tap`"),
        ({"h": GAINS, "Fs": 20e6}, {}, "`file_sample_rate_hz: 20000000`"),
        ({"h": FULL, "scs": 30}, {"file_spacing_khz": 15}, "`file_spacing_khz: 30`"),
        ({"h": FULL, "f": subcarriers(512, 30)}, {"file_spacing_khz": 15}, "spacing_khz: 30`"),
        ({"h": abs(FULL)}, {"file_spacing_khz": 15}, "sizes but no phases"),
        ({"h": 90 - 20 * np.log10(abs(GAINS))}, {"gain_unit": "db"}, "as path losses are"),
        ({"h": [[EVA_POWER_DB]]}, {}, "look like dB.*`gain_unit: db`"),
        ({"h": 20 * np.log10(abs(GAINS)) - 90}, {}, "look like dB"),
        ({"h": 90 - 20 * np.log10(abs(GAINS))}, {}, "look like dB.*with a minus sign"),
        ({"h": 20 * np.log10(abs(FULL))}, {"file_spacing_khz": 15}, "look like dB"),
        (
            {"h": GAINS, "tau": EVA_DELAY_S},
            {"delay_variable": "tau", "delay_unit": "ns"},
            "far under a nanosecond.*`delay_unit: s`",
        ),
        (
            {"h": abs(GAINS), "p": np.angle(GAINS, deg=True)},
            {"variable": "h,p", "gain_unit": "db"},
            "far beyond 2 pi.*`phase_unit: deg`",
        ),
        ({"h": np.fft.ifftshift(FULL, axes=2)}, {"file_spacing_khz": 15}, "began at DC"),
        ({"h": np.fft.ifftshift(GUARDED, axes=2)}, {"file_spacing_khz": 15}, "began at DC"),
        (
            {"h": band_limited(GAINS, EVA_DELAY_S, 2e7, 0, 512)},
            {"file_spacing_khz": 15},
            "call that axis `tap`",
        ),
    ],
)
def test_each_kind_of_misreading(npz, arrays, options, message):
    with pytest.warns(UserWarning, match=message):
        read_channels(npz(**arrays), **{"variable": "h"} | options)


def test_an_axis_that_the_file_calls_subcarrier(tmp_path):
    data = xr.Dataset({"h": (("trial", "user", "subcarrier"), GAINS.real)})
    data.to_netcdf(tmp_path / "a.h5", engine="h5netcdf")
    with pytest.warns(UserWarning, match=AS_RESPONSE):
        read_channels(tmp_path / "a.h5")


def ordinary_taps():
    rng = np.random.default_rng(0)
    for model in ("EPA", "EVA", "ETU", "TDL-A", "TDL-C", "TDL-D", "TDL-C300", "flat"):
        for rate_hz in (1.92e6, 7.68e6, 30.72e6, 122.88e6):
            paths = profile(ChannelSettings(model=model), rate_hz)
            taps = np.array([[paths.draw(rng) for _ in range(4)] for _ in range(40)])
            yield from (taps, taps[:1, :1], taps[:2, :3])
    for count in (2, 8, 32):
        yield gaussian((5, 6, count))
        yield gaussian((5, 6, 2 * count)) * np.exp(-2 * np.arange(2 * count) / count)
    yield band_limited(GAINS, EVA_DELAY_S, 20e6)
    yield gaussian((5, 6, 8)).real
    yield np.rint(100 * gaussian((5, 6, 8)).real)
    yield np.array([[[1, 0.5], [1, 0.3]]])
    turning = np.exp(0.05j * np.arange(200)[:, None, None] * rng.uniform(-1, 1, (4, 9)))
    yield GAINS[0] * turning  # snapshots of moving users


def test_ordinary_taps_get_no_warning(npz):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for taps in ordinary_taps():
            beside = {"fs": 7.68e6, "delay_spread": np.full(taps.shape[:2], 1e-7), "snr": [0, 10]}
            assert np.array_equal(read_channels(npz(h=taps, **beside), variable="h"), taps)
