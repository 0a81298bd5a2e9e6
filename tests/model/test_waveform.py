"""The rate model against a simulated waveform. `pytest -s` prints the differences."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

import mnnoma
from mnnoma.model import waveform
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.sweep.planning.draws import draw_fft_sizes, draw_taps

SCHEMES = ["stage1", "two_stage", "iwf_greedy", "oma", "joint"]


def drawn(model, users, fft_sizes, **settings):
    channel = ChannelSettings(model=model)
    taps = draw_taps(channel, seed=2021, trials=[0], users=users, sample_rate_hz=7.68e6)[0]
    sizes = draw_fft_sizes(fft_sizes, None, seed=2021, trial=0, users=users)
    return mnnoma.Scenario(taps, sizes, **settings)


def allocation(power, order=None, sic=True):
    order = np.arange(len(power)) if order is None else np.array(order)
    return SimpleNamespace(power=power, decode_order=order, sic=sic)


def assert_rates_agree(label, scenario, result):
    measured = mnnoma.simulate(scenario, result)
    total = abs(measured.spectral_efficiency / result.spectral_efficiency - 1)
    worst = np.max(abs(measured.rate - result.rate) / np.maximum(result.rate, 1e-300))
    print(f"{label}: spectral efficiency off by {total:.3%}, worst user by {worst:.3%}")
    assert worst < 0.01
    assert total < 0.002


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
    monkeypatch.delattr(mnnoma.Scenario, "_coupling")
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
