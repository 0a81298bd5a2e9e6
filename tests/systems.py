"""Scenarios that tests and benchmarks share."""

import json
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.stats import pmean

import mnnoma
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.sweep.planning.draws import draw_fft_sizes, draw_taps

OPTIMA = Path(__file__).parents[2] / "shared" / "data" / "global_optima.npz"


def cases(name):
    loaded = json.loads((Path(__file__).parent / "cases" / f"{name}.json").read_text())
    return [{**c, "taps": np.array(c["taps_real"]) + 1j * np.array(c["taps_imag"])} for c in loaded]


def eva(
    trial,
    users=18,
    sizes=(512, 256, 128),
    spacing_khz=15,
    channel=None,
    spread_db=0,
    antennas=1,
    **settings,
):
    """The scenario that the pipeline solves for this trial of config.yaml, or for a variation."""
    draw = {"seed": 2021, "users": users}
    rate_hz = max(sizes) * spacing_khz * 1e3
    model = ChannelSettings(**channel or {})
    taps = draw_taps(model, trials=[trial], sample_rate_hz=rate_hz, antennas=antennas, **draw)[0]
    level_db = spread_db * np.random.default_rng(trial).uniform(-0.5, 0.5, users)
    fft_sizes = draw_fft_sizes(sizes, None, trial=trial, **draw)
    return mnnoma.Scenario(
        (taps.T * 10 ** (level_db / 20)).T, fft_sizes, base_spacing_khz=spacing_khz, **settings
    )


def rayleigh(seed, users, length, antennas=1):
    shape = (users, length) if antennas == 1 else (users, antennas, length)
    parts = np.random.default_rng(seed).normal(size=(2, *shape))
    return (parts[0] + 1j * parts[1]) / np.sqrt(2 * length)


def small(seed, sizes=(16, 8, 16, 4), length=3, antennas=1, **settings):
    settings = {"cp_fraction": 0.25, **settings}
    return mnnoma.Scenario(rayleigh(seed, len(sizes), length, antennas), sizes, **settings)


def has_a_channel(scenario):
    return scenario.taps.reshape(scenario.users, -1).any(axis=1)


def random_power(scenario, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.random(size) * (rng.random(size) < 0.8) for size in scenario.fft_sizes]


def fair(scenario, rate, alpha=None):
    """The fair rate by its definition, without the users whose taps are all zero."""
    alpha = scenario.settings.fairness_alpha if alpha is None else alpha
    alive = has_a_channel(scenario)
    if not rate[alive].any() or (alpha >= 1 and not rate[alive].all()):
        return 0.0
    scale = rate[alive].min() if alpha > 1 else 1.0  # against overflow
    mean = pmean(rate[alive] / scale, 1 - alpha, weights=scenario.weights[alive])
    return alive.sum() * scale * mean


def softened(scenario, rate):
    shortfall = np.maximum(scenario.floor - rate, 0).sum()
    return fair(scenario, rate) - scenario.settings.shortfall_weight * shortfall


def with_floor(scenario, floor):
    """The scenario with a floor that is slack, binding or out of reach for Stage 2."""
    free = mnnoma.allocate(scenario.replace(min_rate=0), "two_stage").rate.min()
    most = mnnoma.allocate(scenario.replace(min_rate=99, on_infeasible="max_min"), "two_stage")
    levels = {"slack": free / 2, "binding": (free + most.rate.min()) / 2}
    return scenario.replace(min_rate=levels.get(floor, 1.3 * most.rate.min()))


@st.composite
def scenarios(draw, fft_sizes=(4, 8, 16), users=(1, 6), block_sizes=(1, 1, 2, 3), antennas=(1,)):
    """Systems under every setting, with weak, strong and dead channels."""
    sizes = draw(st.lists(st.sampled_from(fft_sizes), min_size=users[0], max_size=users[1]))
    taps = rayleigh(
        draw(st.integers(0, 10**6)),
        len(sizes),
        draw(st.integers(1, 7)),
        draw(st.sampled_from(antennas)),
    )
    scales = [draw(st.sampled_from([1, 1, 1, 0.03, 5, 0])) for _ in sizes]
    ramp, base = np.linspace(0, 1, len(sizes)), max(sizes)
    choices = {
        "snr_db": [10, -20, 0, 30, 60],
        "cp_fraction": [0.25, 0, 0.07, 0.5],
        "users_per_subcarrier": [None, 1, 3],
        "load_rule": ["centre", "overlap"],
        "min_rate": [0.5, 0, 0, 0.1, 3, ramp],
        "on_infeasible": ["soften", "max_min", "skip"],
        "shortfall_weight": [1, 0, 50],
        "decode_order": ["random", "wide_first", "narrow_first"],
        "isi": [False, True],
        "sic_residual": [0, 0.05, 1],
        "count_prefix": [False, True],
        "fairness_alpha": [0, 0, 0.5, 1, 4, 100],
        "rate_weight": [1, 0.2 + 3 * ramp],
        "used_subcarriers": [None, None, base - 1, 3 * base // 4],
        "block_size": block_sizes,
        "snr_gap_db": [0, 3],
        "max_bits": [None, None, 1, 4],
        "tdm_power": ["peak", "average"],
    }
    settings = {key: draw(st.sampled_from(values)) for key, values in choices.items()}
    if settings["isi"]:
        shaped = {
            "window_fraction": [0, 0.5, 1],
            "doppler_hz": [0, 3000 * ramp],
            "offset_hz": [0, 2000 * (ramp - 0.7)],
        }
        settings |= {key: draw(st.sampled_from(values)) for key, values in shaped.items()}
    return mnnoma.Scenario((taps.T * scales).T, sizes, **settings)
