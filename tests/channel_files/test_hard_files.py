"""The files of tests/cases/hard_files, and others of their kinds."""

import re

import numpy as np
import pytest
import scipy.io

import mnnoma
from mnnoma import InputError, read_channels
from mnnoma.channel_files.reader import load
from mnnoma.model.channel_settings import FileOptions
from tests.channel_files.files import (
    CASE_OPTIONS,
    CASES,
    EVA_DELAY_S,
    HARD,
    band_limited,
    error_db,
    eva_gains,
    gaussian,
    response,
    subcarriers,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GAINS = eva_gains(6)
RAW = {"align": "none", "normalize": "none", "sample_rate_hz": 2e9}


def test_the_response_with_spikes():
    path = HARD / "response_with_spikes.npy"
    with pytest.warns(UserWarning, match="as in a frequency response"):
        read_channels(path, axes="user,tap")
    with pytest.warns(UserWarning, match="spikes at subcarriers 0, 128 "):
        taps = read_channels(
            path, axes="user,subcarrier", file_spacing_khz=30, used_subcarriers=480
        )
    measured = np.r_[26:128, 129:230]
    ratio = (
        np.fft.fftshift(np.fft.fft(taps[0], 256), axes=1)[:, measured] / np.load(path)[:, measured]
    )
    assert np.sqrt(np.mean((20 * np.log10(abs(ratio))) ** 2, axis=1)).max() < 0.1


@pytest.mark.parametrize(
    ("count", "spikes", "size", "users"),
    [
        (256, [128], 10, slice(None)),
        (256, [0, 127, 128, 129, 255], 3e4, slice(None)),
        (256, [*range(6), 128, *range(251, 256)], 100, slice(None)),  # a guard band full of them
        (256, [40], 1000, 2),  # in one measurement alone
        (64, [0, 32], 50, slice(None)),
    ],
)
def test_other_responses_with_spikes(npy, inspect, count, spikes, size, users):
    delay_s, spacing_khz = EVA_DELAY_S * count / 256, 7680 / count
    values = response(GAINS, delay_s, subcarriers(count, spacing_khz))
    values[users, spikes] = size
    with pytest.warns(UserWarning, match="as in a frequency response"):
        read_channels(npy(values), axes="user,tap")
    options = {"axes": "user,subcarrier", "file_spacing_khz": spacing_khz, "used_subcarriers": 480}
    with pytest.warns(UserWarning, match=f"subcarriers {', '.join(map(str, spikes))} "):
        assert error_db(read_channels(npy(values), **options), GAINS, delay_s, 480).max() < 0.15
    assert inspect(npy(values))[1]["axes"] == "user,subcarrier"


@pytest.mark.parametrize("oversampling", [1, 2, 4, 8])
@pytest.mark.parametrize("noise", [0, 1e-3, 0.03])
def test_a_peak_of_taps_over_noise_is_no_spike(npy, oversampling, noise):
    pulses = np.sinc(np.arange(256) / oversampling - np.arange(256 // oversampling)[:, None])
    coarse = noise * gaussian((6, 256 // oversampling))
    coarse[:, 5] = 1
    assert np.array_equal(read_channels(npy(coarse @ pulses), axes="user,tap")[0], coarse @ pulses)


def test_the_network_analyser(inspect):
    text, options, guesses = inspect(HARD / "network_analyser.npz")
    assert options | {"variable": "S21", "axes": "subcarrier", "file_spacing_khz": 1000} == options
    assert guesses >= {"variable", "axes", "file_spacing_khz"}
    assert "within 1 / spacing" in text  # its delays fill that, so no taps can follow it
    with pytest.warns(UserWarning, match="'freq'.*`subcarrier`.*`file_spacing_khz: 1000`"):
        read_channels(HARD / "network_analyser.npz", variable="S21", axes="tap")


@pytest.mark.parametrize(
    ("name", "unit", "dtype"),
    [("x", 1, float), ("freq", 1, np.float32), ("f_GHz", 1e9, float), ("freq", 1e6, float)],
)
@pytest.mark.parametrize("order", ["user,subcarrier", "subcarrier,user"])
def test_other_rough_responses_beside_their_frequencies(npz, inspect, name, unit, dtype, order):
    values = response(gaussian((6, 9)), 2 * EVA_DELAY_S, subcarriers(101, 100))
    frequencies = ((2.4e9 + subcarriers(101, 100)) / unit).astype(dtype)
    path = npz(**{name: frequencies}, S21=values if order[0] == "u" else values.T)
    text, options, _ = inspect(path)
    assert options["axes"] == order
    assert options["file_spacing_khz"] == pytest.approx(100, rel=1e-4)
    assert "Warning" not in text


@pytest.mark.parametrize(
    "beside", [1000 * np.arange(8), 1e-5 * np.arange(8), np.full((8, 3), 1e-9)]
)
def test_a_value_for_each_trial_or_user_says_nothing_of_the_taps(npz, inspect, beside):
    taps = band_limited(eva_gains(8, 3), EVA_DELAY_S, 7.68e6, 3, 30)
    options = inspect(npz(h=taps, x=beside))[1]
    assert options == {"variable": "h", "axes": "trial,user,tap", "file_sample_rate_hz": None}


def test_taps_that_are_named_delay(inspect):
    _, options, guesses = inspect(HARD / "named_delay.npz")
    assert "variable" in guesses
    taps = read_channels(HARD / "named_delay.npz", **options)
    assert np.array_equal(taps[0], np.load(HARD / "named_delay.npz")["H_delay"])


@pytest.mark.parametrize(
    ("arrays", "variable"),
    [
        ({"gain": abs(GAINS), "cir_tau": GAINS}, "cir_tau"),
        ({"places": np.ones((60, 30)), "phase": GAINS}, "phase"),
        ({"x": np.angle(GAINS), "y": abs(GAINS), "z": EVA_DELAY_S}, "y,x"),
        ({"x": GAINS.real, "y": GAINS.imag}, "x,y"),
        ({"aoa": np.angle(GAINS), "mag": abs(GAINS), "arg": np.angle(GAINS)}, "mag,arg"),
    ],
)
def test_other_gains_are_told_by_their_content(npz, inspect, arrays, variable):
    _, options, guesses = inspect(npz(**arrays))
    assert options["variable"] == variable
    assert "variable" in guesses


@pytest.mark.parametrize(
    ("text", "first_path"),
    [
        ((HARD / "no_header.txt").read_text(), (2, 0.5**0.5 * np.exp(1j * np.radians(330)))),
        ("-30.5 1.2e-7 -80\n-170.1 3.4e-7 -95.5\n", (240, 1e-4 * np.exp(-1j * np.radians(30.5)))),
        ("120.5,-80,0.3\n410.25,-88,-2.1\n90,-99,1\n", (241, 1e-4 * np.exp(0.3j))),
        ("2e-7;1e-8;2.5\n3e-7;1e-11;-1\n", (400, 1e-4 * np.exp(2.5j))),
    ],
)
def test_a_list_without_a_header_gets_one_that_works(tmp_path, text, first_path):
    (path := tmp_path / "paths.txt").write_text(text)
    with pytest.raises(InputError, match="list of paths without a header"):
        read_channels(path)
    with pytest.warns(UserWarning, match="list of paths without a header") as caught:
        read_channels(path, axes="user,tap")
    path.write_text(re.search("first line `(.*?)`", str(caught[0].message))[1] + "\n" + text)
    assert read_channels(path, **RAW)[0, 0, first_path[0]] == pytest.approx(first_path[1])


def test_a_real_matrix_of_taps_is_no_list(tmp_path):
    for taps in (gaussian((6, 8)).real, abs(GAINS), 5 * abs(GAINS) ** 2, [[2, 0.5, 0], [1, 1, 0]]):
        np.savetxt(tmp_path / "h.txt", taps)
        assert np.array_equal(read_channels(tmp_path / "h.txt", axes="user,tap")[0], taps)


@pytest.mark.parametrize(
    "header",
    [
        "Link,Time Delay (ns),Received Power (dBm),Phase (rad)",
        "User number,Propagation delay [ns],Path gain magnitude (dB),Phase angle",
        "UE,Arrival time (ns),Rx signal power (dBm),Phase shift (rad)",
        "link,Excess Delay,Relative Power,Phase\n,ns,dB,rad",
    ],
)
def test_long_headers(tmp_path, header):
    rows = (HARD / "long_header.csv").read_text().partition("\n")[2]
    (tmp_path / "a.csv").write_text(f"{header}\n{rows}")
    taps = read_channels(tmp_path / "a.csv", **RAW)
    assert np.argwhere(taps).tolist() == [[0, 0, 241], [0, 0, 820]]
    assert taps[taps != 0] == pytest.approx(10 ** np.array([-4.005, -4.4]) * np.exp([0.3j, 2.1j]))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("user,RMS delay spread (ns),gain_db,phase", "no column delay"),
        ("user,delay_ns,Tx power (dBm),phase", "no column gain"),
        ("user,delay_ns,Path loss (dB),phase", "no column gain"),
        ("user,Time Delay (ns),gain_db,phase,note", "line 2: expected 5 cells"),
        ("receiver,delay_ns,gain_db,phase", "no column user; if receiver is that"),
    ],
)
def test_a_long_header_of_another_quantity_is_not_taken(tmp_path, header, message):
    (tmp_path / "a.csv").write_text(f"{header}\n1,0,-3,0\n2,0,-3,0\n")
    with pytest.raises(InputError, match=message):
        read_channels(tmp_path / "a.csv")


def test_one_path_causes_no_isi():
    taps = read_channels(HARD / "one_path.csv", exact_delays=True, sample_rate_hz=480e3)
    result = mnnoma.allocate(mnnoma.Scenario(taps[0], [32], snr_db=30, isi=True), "oma")
    assert result.spectral_efficiency == pytest.approx(np.log2(1001))


@pytest.mark.parametrize("form", ["paths", "response"])
def test_paths_on_the_samples_give_just_their_taps(npy, npz, form):
    gain, delay_s = gaussian((4, 3)), np.array([7, 9, 12]) / 7.68e6
    if form == "paths":
        path, options = npz(a=gain, tau=delay_s), {"delay_variable": "tau", "axes": "user,path"}
    else:
        path = npy(response(gain, delay_s, subcarriers(512)))
        options = {"file_spacing_khz": 15, "axes": "user,subcarrier"}
    file = load(path, FileOptions(exact_delays=True, **options), 7.68e6)
    expected = np.zeros((4, 6), complex)
    expected[:, [0, 2, 5]] = gain
    assert file.select([0], 4)[0] == pytest.approx(expected, abs=1e-9)
    assert file.lead_in_warning(128, 5) is None
    assert file.revision == 2


@pytest.mark.parametrize(("align", "first"), [("user", 0), ("trial", 3)])
def test_only_users_that_are_aligned_alone_lose_their_lead_in_alone(npz, align, first):
    path = npz(a=[[1, 0], [1, 0.5]], tau=[0, 2e-7])
    options = FileOptions(axes="user,path", delay_variable="tau", exact_delays=True, align=align)
    file = load(path, options, 7.68e6)
    assert abs(file.taps[0, :, 0]).argmax(axis=1).tolist() == [first, 3]
    assert "FFT size 32 (2 samples) has no room" in file.lead_in_warning(32, 2)
    assert file.lead_in_warning(512, 36) is None


def test_the_revision_rises_only_where_the_taps_have_changed(npy):
    def revision(path, **options):
        return load(path, FileOptions(**options), 7.68e6, 3.6e6).revision

    for name, options in CASE_OPTIONS.items():
        keys = {key: value for key, value in options.items() if key != "used_subcarriers"}
        assert revision(CASES / name, **keys) == 1
    assert revision(npy(band_limited(GAINS, EVA_DELAY_S, 7.68e6)), axes="user,tap") == 1
    assert revision(HARD / "one_path.csv") == 1
    assert revision(HARD / "one_path.csv", exact_delays=True) == 2
    spiked = {"axes": "user,subcarrier", "file_spacing_khz": 15}
    assert revision(HARD / "response_with_spikes.npy", **spiked) == 2


@pytest.mark.parametrize(
    "options",
    [
        {"axes": "user,tap"},
        {"axes": "user,tap", "gain_unit": "db"},
        {"axes": "user,path", "gain_unit": "db"},
        {"axes": "user,path", "gain_unit": "db", "delay_variable": "delay.mat"},
        {"axes": "user,path", "variable": "power,phase", "delay_variable": "delay"},
    ],
)
def test_deepmimos_separate_files_lead_to_a_working_config(tmp_path, monkeypatch, inspect, options):
    monkeypatch.chdir(tmp_path)
    padding = np.where(np.arange(9) < [[9], [4], [0], [6], [7], [8]], 1, np.nan)
    arrays = {"power": 20 * np.log10(abs(GAINS)) - 90, "phase": np.angle(GAINS, deg=True)}
    arrays = {name: a * padding for name, a in (arrays | {"delay": EVA_DELAY_S}).items()}
    scipy.io.savemat("power.mat", {"power": arrays["power"]})
    with pytest.raises(InputError, match="must be in one file") as refusal:
        read_channels("power.mat", **options)
    with pytest.raises(InputError, match="must be in one file"):
        inspect("power.mat")
    exec(re.search(r"numpy.savez\(.*?\)", str(refusal.value))[0], arrays | {"numpy": np})
    taps = read_channels("paths.npz", **inspect("paths.npz")[1] | {"normalize": "none"})[0]
    gains = 10**-4.5 * GAINS * np.nan_to_num(padding)
    assert error_db(np.delete(taps, 2, 0), np.delete(gains, 2, 0), EVA_DELAY_S).max() < 0.2


def test_padded_powers_name_the_delays_beside_them(npz):
    padding = np.where(np.arange(9) < 7, 1, np.nan)
    path = npz(power=(20 * np.log10(abs(GAINS)) - 90) * padding, tau=EVA_DELAY_S * padding)
    with pytest.raises(InputError, match=r"(?s)padded.*`gain_unit: db`.*`delay_variable: tau`"):
        read_channels(path, axes="user,tap")
