"""The draws against the standards' tables and against the laws they should follow."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mnnoma.model
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.model.channels import nearest_taps, profile
from mnnoma.sweep.planning.draws import draw_taps

TABLE = Path(mnnoma.model.__file__).with_name("delay_profiles.csv")
SHARED_TABLE = Path(__file__).parents[3] / "shared" / "data" / "delay_profiles.csv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines()))
MODELS = list(dict.fromkeys(row["model"] for row in ROWS))
RATE_HZ, DRAWS = 30.72e6, 4000


@cache
def draws(rate_hz=RATE_HZ, **keys):
    trials = range(DRAWS // 20)
    taps = draw_taps(
        ChannelSettings(**keys), seed=1, trials=trials, users=20, sample_rate_hz=rate_hz
    )
    return taps.reshape(DRAWS, -1)


def test_table_is_the_checked_one():
    if not SHARED_TABLE.exists():
        pytest.skip("../shared is absent")
    assert TABLE.read_text() == SHARED_TABLE.read_text()


@pytest.mark.parametrize("model", MODELS)
def test_mean_energy_and_tap_powers(model):
    expected = np.zeros(200)
    for row in ROWS:
        if row["model"] == model:
            delay_ns = float(row["delay"]) * (1 if row["delay_unit"] == "ns" else 100)
            expected[round(delay_ns * 1e-9 * RATE_HZ)] += 10 ** (float(row["power_db"]) / 10)
    expected = np.trim_zeros(expected / expected.sum(), "b")
    power = np.mean(abs(draws(model=model)) ** 2, axis=0)
    worst = abs(power[expected > 0] / expected[expected > 0] - 1).max()
    print(f"{model}: mean energy {power.sum():.4f}, worst tap power off by {worst:.1%}")
    assert power == pytest.approx(expected, rel=4 / DRAWS**0.5, abs=0)
    assert power.sum() == pytest.approx(1, abs=4 * np.linalg.norm(expected) / DRAWS**0.5)


@pytest.mark.parametrize(
    ("model", "given_ns", "published_ns"),
    [("EPA", None, 43), ("EVA", None, 357), ("ETU", None, 991), ("TDL-A30", None, 30),
     ("TDL-B100", None, 100), ("TDL-C300", None, 300), ("TDL-A", 30, 30), ("TDL-B", None, 100),
     ("TDL-C", 300, 300), ("TDL-D", 200, 200), ("TDL-E", 50, 50)],
)  # fmt: skip
def test_rms_delay_spread(model, given_ns, published_ns):
    paths = profile(ChannelSettings(model=model, delay_spread_ns=given_ns), 8e8)
    spread_ns = np.sqrt(np.cov(paths.tap / 0.8, aweights=paths.power, ddof=0))
    assert spread_ns == pytest.approx(published_ns, rel=0.02)


@pytest.mark.parametrize(("model", "published_db"), [("TDL-D", 13.3), ("TDL-E", 22.0)])
def test_k_factor_of_the_first_tap(model, published_db):
    first = draws(2e8, model=model)[:, 0]  # a rate at which no later path joins it
    power = abs(first) ** 2
    steady = np.sqrt(power.mean() ** 2 - power.var())
    k_db = 10 * np.log10(steady / (power.mean() - steady))
    print(f"{model}: K-factor {k_db:.2f} dB")
    assert k_db == pytest.approx(published_db, abs=0.3)
    assert stats.kstest(np.angle(first), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


def test_flat_is_one_rayleigh_tap():
    taps = draws(model="flat")
    assert taps.shape[1] == 1
    assert stats.kstest(abs(taps[:, 0]) ** 2, "expon").pvalue > 1e-3
    assert abs(np.mean(taps**2)) < 0.07


def test_typed_profile_gives_independent_taps():
    taps = draws(1e7, model="custom", delays_ns=(290, 0, 310), powers_db=(20, 23.0103, 20))
    assert taps.conj().T @ taps / DRAWS == pytest.approx(np.diag([0.5, 0, 0, 0.5]), abs=0.03)


def test_halfway_delays_all_go_to_the_later_sample():
    taps = nearest_taps(np.arange(2000) / 15.36e6, 7.68e6, "")
    assert np.array_equal(taps, (np.arange(2000) + 1) // 2)


@pytest.mark.parametrize(
    ("keys", "named"),
    [({"model": "TDL-E", "delay_spread_ns": 1e5}, "delay_spread_ns"),
     ({"model": "custom", "delays_ns": [0, 1e300], "powers_db": [0, 0]}, "delays_ns")],
)  # fmt: skip
def test_too_long_a_channel_is_refused(keys, named):
    with pytest.raises(InputError, match=f"channel.{named}: .* limit is 4096"):
        profile(ChannelSettings(**keys), 7.68e6)


@pytest.mark.parametrize("band", [1, 0.6])
@pytest.mark.parametrize("model", ["EPA", "EVA", "ETU", "TDL-C300"])
def test_exact_delays_give_the_response_of_the_same_paths(model, band):
    delay_s = np.array([float(row["delay"]) for row in ROWS if row["model"] == model]) * 1e-9
    apart = profile(ChannelSettings(model=model), 1e9 if delay_s.max() < 4e-6 else 8e8)
    exact = profile(ChannelSettings(model=model, exact_delays=True), 7.68e6, band * 7.68e6)
    frequency_hz = np.linspace(-0.5, 0.5, 301) * min(band, 0.8) * 7.68e6
    late_s = (np.arange(exact.length) - 3) / 7.68e6
    true, found = [], []
    for seed in range(20):
        gains = apart.draw(np.random.default_rng(seed))[apart.tap]  # each path has its own tap
        true.append(gains @ np.exp(-2j * np.pi * np.outer(delay_s, frequency_hz)))
        taps = exact.draw(np.random.default_rng(seed))
        found.append(taps @ np.exp(-2j * np.pi * np.outer(late_s, frequency_hz)))
    scale = np.linalg.norm(found) / np.linalg.norm(true)
    error = np.mean(abs(np.array(found) / scale - true) ** 2)
    print(f"{model}, {band=}: error {error:.1e}, scale {20 * np.log10(scale):.2f} dB")
    assert error < 1e-4
    assert 20 * np.log10(scale) == pytest.approx(0, abs=0.4 if band == 1 else 0.02)

    in_use = np.fft.fft(exact.pulses, 2000)[:, abs(np.fft.fftfreq(2000)) <= band / 2]
    assert exact.power @ np.mean(abs(in_use) ** 2, axis=1) == pytest.approx(1, abs=1e-3)
    tail = exact.pulses[:, late_s > delay_s.max() + 3 / 7.68e6]
    assert exact.power @ np.sum(abs(tail) ** 2, axis=1) < 1e-3  # an inverse FFT leaves about 1e-2
