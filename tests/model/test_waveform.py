"""The rate model against a simulated waveform. `pytest -s` prints the differences."""

import json
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import j0

import mnnoma
from mnnoma.model import waveform
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.sweep.planning.draws import draw_fft_sizes, draw_taps

SCHEMES = ["stage1", "two_stage", "iwf_greedy", "oma", "joint"]
RADIO_CASES = json.loads((Path(__file__).parents[1] / "cases" / "radio.json").read_text())


def drawn(model, users, fft_sizes, **settings):
    channel = ChannelSettings(model=model)
    taps = draw_taps(channel, seed=2021, trials=[0], users=users, sample_rate_hz=7.68e6)[0]
    sizes = draw_fft_sizes(fft_sizes, None, seed=2021, trial=0, users=users)
    return mnnoma.Scenario(taps, sizes, **settings)


def allocation(power, order=None, sic=True):
    order = np.arange(len(power)) if order is None else np.array(order)
    return SimpleNamespace(power=power, decode_order=order, sic=sic)


def assert_rates_agree(label, scenario, result, each=0.01, in_all=0.002, symbols=4000):
    measured = mnnoma.simulate(scenario, result, symbols=symbols)
    total = abs(measured.spectral_efficiency / result.spectral_efficiency - 1)
    worst = np.max(abs(measured.rate - result.rate) / np.maximum(result.rate, 1e-300))
    print(f"{label}: spectral efficiency off by {total:.3%}, worst user by {worst:.3%}")
    assert worst < each
    assert total < in_all


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_at_the_papers_size(scheme):
    scenario = drawn("EVA", 18, [512, 256, 128], isi=True)
    assert_rates_agree(f"EVA, isi, {scheme}", scenario, mnnoma.allocate(scenario, scheme))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_papers_model_holds_inside_the_prefix(scheme):
    scenario = drawn("EPA", 6, [128, 64, 32], cp_fraction=0.1, snr_db=20)
    assert scenario.taps.shape[1] == scenario.prefixes.min() + 1
    assert_rates_agree(f"EPA, no isi, {scheme}", scenario, mnnoma.allocate(scenario, scheme))


@pytest.mark.parametrize(
    ("order", "settings"),
    [
        ([2, 0, 3, 1], {}),
        ([3, 1, 0, 2], {"sic_residual": 0.1}),
        ([0, 1, 2, 3], {"count_prefix": True, "cp_fraction": 0.25}),
        ([1, 2, 3, 0], {"cp_fraction": 0}),
    ],
)
def test_each_subcarriers_sinr_under_a_channel_longer_than_a_symbol(order, settings, monkeypatch):
    monkeypatch.setattr(waveform, "_BLOCK_SAMPLES", 2**13)  # echoes must cross many blocks
    scenario = drawn("ETU", 4, [32, 16, 8], isi=True, snr_db=20, **settings)
    rng = np.random.default_rng(0)
    power = [rng.uniform(0.5, 2, size) * (rng.random(size) < 0.7) for size in scenario.fft_sizes]
    measured = mnnoma.simulate(scenario, allocation(power, order), symbols=10_000)
    signal = np.concatenate(power) * np.concatenate(mnnoma.gains(scenario))
    disturbance = scenario.noise + np.concatenate(mnnoma.interference(scenario, power, order))
    assert np.concatenate(measured.sinr) == pytest.approx(signal / disturbance, rel=0.12, abs=0.005)
    assert measured.rate == pytest.approx(mnnoma.rates(scenario, power, order), rel=0.015)


def test_it_shows_what_the_papers_model_leaves_out():
    scenario = drawn("EVA", 1, [32], snr_db=30)
    power = [np.ones(32)]
    measured = mnnoma.simulate(scenario, allocation(power)).rate
    assert measured < 0.9 * mnnoma.rates(scenario, power)
    assert measured == pytest.approx(mnnoma.rates(scenario.replace(isi=True), power), rel=0.01)


@pytest.mark.parametrize(
    ("sic", "residual", "expected"),
    [(True, 0, [40, 1 / 4.1]), (True, 0.25, [4 / 0.35, 1 / 4.1]), (False, 0, [4 / 1.1, 1 / 4.1])],
)
def test_two_flat_users_in_closed_form_without_the_coupling(sic, residual, expected, monkeypatch):
    monkeypatch.delattr("mnnoma.model.coupling.Coupling")
    scenario = mnnoma.Scenario([[2], [1j], [0]], [16, 16, 16], snr_db=10, sic_residual=residual)
    measured = mnnoma.simulate(scenario, allocation([np.ones(16)] * 3, [1, 0, 2], sic))
    assert np.mean(measured.sinr, axis=1) == pytest.approx([*expected, 0], rel=0.015)


@pytest.mark.parametrize("snr_db", [-40, 100])
def test_extreme_snr_and_a_silent_user(snr_db):
    scenario = mnnoma.Scenario([[1], [1]], [16, 8], snr_db=snr_db)
    measured = mnnoma.simulate(scenario, allocation([np.ones(16), np.zeros(8)]))
    assert measured.rate == pytest.approx([np.log2(1 + 10 ** (snr_db / 10)), 0], rel=0.015)


def test_the_seed_decides():
    scenario, result = mnnoma.Scenario([[1]], [8]), allocation([np.ones(8)])
    first, again, other = (mnnoma.simulate(scenario, result, seed=s).rate for s in (1, 1, 2))
    assert first == again != other


def test_a_seed_gives_what_it_gave_in_the_first_release():
    scenario = mnnoma.Scenario([[1, 0, 0.5j], [0.3, 1, 0]], [16, 8], sic_residual=0.1)
    measured = mnnoma.simulate(scenario, allocation([np.ones(16), np.ones(8)]), symbols=100)
    assert measured.rate == pytest.approx([1.0281714511777154, 2.535979599797995], rel=1e-12)


def test_more_symbols_need_no_more_memory(monkeypatch):
    monkeypatch.setattr(waveform, "_BLOCK_SAMPLES", 2**14)
    scenario, result = mnnoma.Scenario([[1, 1]], [64]), allocation([np.ones(64)])
    peaks = []
    for symbols in (1000, 10_000):
        tracemalloc.start()
        mnnoma.simulate(scenario, result, symbols=symbols)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (allocation([np.ones(16)]), {}, r"FFT sizes \[16\]"),
        (allocation([np.full(8, np.nan)]), {}, "not finite"),
        (allocation([np.ones(8)], [1]), {}, "decode_order"),
        (allocation([np.ones(8)]), {"symbols": 1}, "symbols"),
        (allocation([np.ones(8)]), {"seed": -1}, "seed"),
    ],
)
def test_bad_input(result, options, message):
    with pytest.raises(mnnoma.InputError, match=message):
        mnnoma.simulate(mnnoma.Scenario([[1]], [8]), result, **options)


@pytest.mark.parametrize("case", RADIO_CASES, ids=lambda case: case["name"])
def test_windows_motion_and_the_grid_against_the_stored_cases(case, monkeypatch):
    monkeypatch.setattr(waveform, "_BLOCK_SAMPLES", 2**16)  # suffixes and echoes cross blocks
    taps = np.array(case["taps_real"]) + 1j * np.array(case["taps_imag"])
    scenario = mnnoma.Scenario(taps, case["fft_sizes"], **case["settings"])
    power = [np.array(each) for each in case["power"]]
    measured = mnnoma.simulate(scenario, allocation(power, case["decode_order"]), symbols=10_000)
    signal = np.concatenate(power) * np.concatenate(case["gain"])
    sinr = signal / (scenario.noise + np.concatenate(case["interference"]))
    print(f"{case['name']}: worst user off by {max(abs(measured.rate / case['rate'] - 1)):.2%}")
    assert np.concatenate(measured.sinr) == pytest.approx(sinr, rel=0.1, abs=0.002)
    assert measured.rate == pytest.approx(case["rate"], rel=0.01)


@pytest.mark.parametrize(
    ("key", "spacings", "lost"),
    [("doppler_hz", 0.01, 1.645e-4), ("doppler_hz", 0.05, 4.102e-3), ("doppler_hz", 0.1, 1.629e-2),
     ("doppler_hz", 0.2, 6.326e-2), ("offset_hz", -0.1, 1 - np.sinc(0.1) ** 2)],
)  # fmt: skip
def test_the_gain_that_a_flat_user_loses_in_closed_form(key, spacings, lost):
    """With every subcarrier on, all that the gain loses comes back as interference."""
    scenario = mnnoma.Scenario([[1]], [64], snr_db=100, isi=True, **{key: spacings * 15e3})
    sinr = mnnoma.simulate(scenario, allocation([np.ones(64)]), symbols=10_000).sinr[0]
    assert np.mean(1 / (1 + sinr)) == pytest.approx(lost, rel=0.02)


def test_sic_cancels_an_offset_but_not_the_spread():
    def heard_by_the_second(**motion):
        scenario = mnnoma.Scenario([[1], [1]], [64, 64], snr_db=40, isi=True, **motion)
        return np.mean(1 / mnnoma.simulate(scenario, allocation([np.ones(64)] * 2)).sinr[1])

    spread = 1 - np.mean(j0(2 * np.pi * 0.1 * (np.arange(64) - 31.5) / 64) ** 2)
    assert heard_by_the_second(offset_hz=[1500, 0]) == pytest.approx(1e-4, rel=0.02)
    assert heard_by_the_second(doppler_hz=[1500, 0]) == pytest.approx(1e-4 + spread, rel=0.04)


@pytest.mark.parametrize(
    ("scheme", "window_fraction"), [("two_stage", 1), ("bwp", 1), ("oma", 0.5)]
)
def test_windows_at_the_papers_size(scheme, window_fraction):
    scenario = drawn(
        "EVA", 18, [512, 256, 128], isi=True, snr_db=20, window_fraction=window_fraction
    )
    result = mnnoma.allocate(scenario, scheme)
    assert_rates_agree(f"windows, {scheme}", scenario, result, symbols=1500)


@pytest.mark.parametrize(("scheme", "fast_size"), [("two_stage", 512), ("joint_fair", 128)])
def test_a_third_of_the_users_at_500_kmh(scheme, fast_size):
    scenario = drawn("EVA", 18, [512, 256, 128], isi=True, snr_db=25)
    doppler_hz = 500 / 3.6 * 3.5e9 / 299_792_458
    scenario = scenario.replace(doppler_hz=doppler_hz * (scenario.fft_sizes == fast_size))
    result = mnnoma.allocate(scenario, scheme)
    label = f"500 km/h on FFT {fast_size}, {scheme}"
    assert_rates_agree(label, scenario, result, each=0.02, in_all=0.01, symbols=2000)


def test_every_setting_at_once_on_the_true_taps():
    taps = drawn("ETU", 3, [64, 32, 16]).taps
    scenario = mnnoma.Scenario(
        taps, [64, 32, 16], known_taps=taps[::-1], isi=True, snr_db=25, cp_fraction=0.25,
        window_fraction=0.6, doppler_hz=[900, 0, 4000], offset_hz=[0, -700, 300], sic_residual=0.05,
        used_subcarriers=50, block_size=2, snr_gap_db=3, max_bits=2.5, count_prefix=True,
    )  # fmt: skip
    result = mnnoma.allocate(scenario, "two_stage")
    assert_rates_agree("all at once", scenario, result, each=0.02, in_all=0.01, symbols=20_000)
