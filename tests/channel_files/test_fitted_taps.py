"""Responses, exact delays and taps at another rate, against the paths that they came from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mnnoma
from mnnoma import InputError, read_channels
from mnnoma.channel_files.taps import sampling
from mnnoma.channel_files.taps.timing import first_and_last_path
from tests.channel_files.files import (
    CASE_OPTIONS,
    CASES,
    EVA_DELAY_S,
    band_limited,
    error_db,
    eva_gains,
    gaussian,
    response,
    subcarriers,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GAINS = eva_gains(2, 6)
FULL = response(GAINS, EVA_DELAY_S, subcarriers(512))


@pytest.mark.parametrize("name", CASE_OPTIONS)
def test_each_layout_gives_the_true_magnitudes(name):
    taps = read_channels(CASES / name, **CASE_OPTIONS[name])
    half = int(0.4 * CASE_OPTIONS[name].get("used_subcarriers", 512))
    ratio = np.fft.fftshift(np.fft.fft(taps[0], 512), axes=1) / np.load(CASES / "response.npy")
    worst = np.sqrt(np.mean((20 * np.log10(abs(ratio[:, 256 - half : 256 + half]))) ** 2, 1)).max()
    print(f"{name}: the worst link is off by {worst:.3f} dB RMS")
    assert taps.shape[:2] == (1, 6)
    assert worst < (0.5 if name == "real_and_imaginary.npy" else 0.1)  # that one is read as it is


@pytest.mark.parametrize("isi", [False, True])
@pytest.mark.parametrize("links", ["cases", "EVA"])
def test_paths_response_and_other_rate_give_one_efficiency(links, isi, npy, npz):
    if links == "cases":
        names = ["gains_and_delays.npz", "response.npy", "taps_20mhz.npy"]
        forms = [read_channels(CASES / name, **CASE_OPTIONS[name]) for name in names]
    else:
        forms = [
            read_channels(npz(a=GAINS, tau=EVA_DELAY_S), delay_variable="tau", exact_delays=True),
            read_channels(npy(FULL), file_spacing_khz=15),
            read_channels(npy(band_limited(GAINS, EVA_DELAY_S, 20e6)), file_sample_rate_hz=20e6),
        ]
    for scheme in ("two_stage", "oma"):
        scenarios = [mnnoma.Scenario(t[0], [512, 256, 128] * 2, snr_db=20, isi=isi) for t in forms]
        found = [mnnoma.allocate(each, scheme).spectral_efficiency for each in scenarios]
        print(f"{links}, {isi=}, {scheme}: {max(found) / min(found) - 1:.2%} apart")
        assert max(found) / min(found) < 1.02


@pytest.mark.parametrize(
    ("spacing_khz", "count", "used"),
    [(15, 512, 512), (7.5, 2001, 512), (30, 256, 512), (120, 64, 512), (78.125, 242, 512),
     (15, 512, 300), (60, 76, 300), (15, 72, 72)],
)  # fmt: skip
def test_a_response_at_any_spacing(npy, spacing_khz, count, used):
    path = npy(response(GAINS, EVA_DELAY_S, subcarriers(count, spacing_khz)))
    taps = read_channels(path, file_spacing_khz=spacing_khz, used_subcarriers=used)
    assert error_db(taps, GAINS, EVA_DELAY_S, used).mean() < (0.06 if used > 72 else 0.3)
    # An inverse FFT leaves about 1% of the energy beyond the last path.
    assert np.sum(abs(taps[..., 28:]) ** 2) < 1e-3 * np.sum(abs(taps) ** 2)


@pytest.mark.parametrize("rate_hz", [10e6, 15.36e6, 20e6, 122.88e6])
def test_taps_at_another_rate(npy, rate_hz):
    path = npy(band_limited(GAINS, EVA_DELAY_S, rate_hz, count=400))
    taps = read_channels(path, file_sample_rate_hz=rate_hz)
    assert error_db(taps, np.load(path), np.arange(400) / rate_hz).max() < 0.1
    assert np.argmax(np.mean(abs(taps) ** 2, axis=(0, 1))) in (3, 4)


@pytest.mark.parametrize("delay", [0, 0.3, 0.5])
def test_a_flat_channel_at_another_rate_stays_flat(npy, delay):
    path = npy(np.sinc(np.arange(400) - 200 - delay))
    taps = read_channels(path, axes="tap", file_sample_rate_hz=20e6)[0, 0]
    assert 20 * np.log10(abs(np.fft.fft(taps, 512))) == pytest.approx(0, abs=0.03)
    assert abs(taps).max() == pytest.approx(1, abs=1e-3)


def test_taps_at_a_lower_rate_are_read_with_a_warning_unless_they_cover_the_band(npy):
    values = eva_gains(1, 2)
    with pytest.warns(UserWarning, match=r"3.84 MHz describe less than the 7.68 MHz"):
        taps = read_channels(npy(values), file_sample_rate_hz=3.84e6, align="none")
    assert taps[..., :17:2] == pytest.approx(values, abs=1e-9)
    read_channels(npy(values), file_sample_rate_hz=3.84e6, used_subcarriers=256)


def test_a_narrow_response_is_refused_with_both_widths(npy):
    options = CASE_OPTIONS["response_300.mat"]
    for used, width in [(None, "7.68"), (301, "4.515")]:
        with pytest.raises(InputError, match=rf"covers 4.5 MHz .* {width} MHz .*used_subcarriers"):
            read_channels(CASES / "response_300.mat", **options | {"used_subcarriers": used})
    with pytest.raises(InputError, match="is in kHz"):
        read_channels(npy(FULL), file_spacing_khz=15e3)
    with pytest.raises(InputError, match=r"wider than the 7.68 MHz"):
        read_channels(npy(FULL), file_spacing_khz=15, used_subcarriers=1272)


def test_guards_and_the_subcarrier_at_dc_are_not_taken_for_fades(npy):
    signed = subcarriers(512) / 15e3
    path = npy(FULL * ((signed != 0) & (abs(signed) <= 150)))
    taps = read_channels(path, file_spacing_khz=15, used_subcarriers=300)
    assert error_db(taps, GAINS, EVA_DELAY_S, 300).mean() < 0.06
    with pytest.raises(InputError, match=r"covers 4.515 MHz"):
        read_channels(path, file_spacing_khz=15)


def test_a_measurements_noise_makes_no_long_tail(npy):
    taps = read_channels(npy(FULL + 0.04 * gaussian(FULL.shape, 5)), file_spacing_khz=15)
    assert error_db(taps, GAINS, EVA_DELAY_S).mean() < 0.25
    assert np.sum(abs(taps[..., 28:]) ** 2) < 1e-3 * np.sum(abs(taps) ** 2)
    with pytest.warns(UserWarning, match="leave out up to .*% of the response"):
        read_channels(npy(gaussian(FULL.shape)), file_spacing_khz=15)


@pytest.mark.parametrize("form", ["paths", "response", "taps"])
@pytest.mark.parametrize(
    ("align", "peaks"),
    [("none", [[10, 14], [20, 30]]), ("file", [[0, 4], [10, 20]]), ("trial", [[0, 4], [0, 10]]),
     ("user", [[0, 0], [0, 0]])],
)  # fmt: skip
def test_alignment_and_a_dead_user(npy, npz, form, align, peaks, monkeypatch):
    monkeypatch.setattr(sampling, "_BATCH_VALUES", 1)  # a batch may hold a dead user alone
    gain = np.array([[[1], [1j], [0]]] * 2)
    delay_s = np.array([[[10], [14], [0]], [[20], [30], [0]]]) / 7.68e6
    path, options = {
        "paths": lambda: (npz(a=gain, tau=delay_s), {"delay_variable": "tau", "variable": "a"}),
        "response": lambda: (
            npy(response(gain, delay_s, subcarriers(512))),
            {"file_spacing_khz": 15},
        ),
        "taps": lambda: (
            npy(gain * np.sinc(np.arange(99) - delay_s * 15.36e6)),
            {"file_sample_rate_hz": 15.36e6},
        ),
    }[form]()
    taps = read_channels(path, exact_delays=True, align=align, **options)
    assert abs(taps[:, :2]).argmax(axis=2).tolist() == peaks
    assert abs(taps[:, :2]).max(axis=2) == pytest.approx(1, abs=1e-3)
    assert not taps[:, 2].any()


def test_late_users_at_another_rate_get_a_warning_until_align_is_chosen(npy):
    flight = np.random.default_rng(0).integers(0, 30, (2, 6))
    prompt = band_limited(GAINS, EVA_DELAY_S, 20e6)
    path = npy([list(map(np.roll, *trial)) for trial in zip(prompt, flight, strict=True)])
    with pytest.warns(UserWarning, match="ns apart.*`align: user`"):
        read_channels(path, file_sample_rate_hz=20e6)
    taps = read_channels(path, file_sample_rate_hz=20e6, align="user")
    assert error_db(taps, GAINS, EVA_DELAY_S).max() < 0.2
    assert taps.shape[2] < 28


def test_a_response_that_starts_early_needs_alignment(npy):
    path = npy(response(GAINS, EVA_DELAY_S - 2e-6, subcarriers(512)))
    assert error_db(read_channels(path, file_spacing_khz=15), GAINS, EVA_DELAY_S).max() < 0.1
    with pytest.raises(InputError, match="is negative; set `align`"):
        read_channels(path, file_spacing_khz=15, align="none")


def test_normalising_counts_the_band_in_use(npy):
    taps = read_channels(npy(FULL), file_spacing_khz=15, used_subcarriers=101, normalize="user")
    found = response(taps, np.arange(taps.shape[2]) / 7.68e6, subcarriers(101))
    assert np.mean(abs(found) ** 2, axis=2) == pytest.approx(1, rel=1e-3)


def test_exact_delays_that_are_too_long_are_refused(npz):
    path = npz(a=GAINS, tau=EVA_DELAY_S * 1e9)
    with pytest.raises(InputError, match="limit is 4096; check the unit"):
        read_channels(path, delay_variable="tau", exact_delays=True)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(-100, 300), st.floats(3, 60), st.floats(-25, 10), st.floats(0, 7))
def test_the_first_path_is_found_between_samples(first, gap, level_db, phase):
    gain = np.array([[10 ** (level_db / 20) * np.exp(1j * phase), 1]])
    both = response(gain, np.array([first, first + gap]) / 512, np.arange(512) - 256)
    start, end = np.ravel(first_and_last_path(both[None], -40)) * 512
    assert start == pytest.approx(first, abs=0.3)
    assert first + gap <= end < first + gap + 6
