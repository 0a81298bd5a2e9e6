import gc
import pickle
import weakref

import numpy as np
import pytest

import mnnoma
from mnnoma.allocation.link import link_of
from mnnoma.allocation.names import SCHEME_NAMES
from mnnoma.allocation.search.sketch import sketch_of
from mnnoma.model.settings import ScenarioSettings
from tests.systems import eva, small

TAPS = np.ones((2, 3))


@pytest.mark.parametrize(
    ("taps", "sizes", "settings", "message"),
    [
        ([[1, np.nan], [1, 1]], [8, 8], {}, "taps: tap 1 of user 0 is NaN"),
        ([[1, 1], [1]], [8, 8], {}, "taps: .* pad shorter channels"),
        (TAPS, [8, 8, 8], {}, r"taps: expected shape \(3,"),
        (TAPS, [512, 384], {}, "fft_sizes: 512 is not a power-of-two multiple of 384"),
        (TAPS, [8, 0], {}, "fft_sizes: expected positive"),
        (TAPS, [8, 4.5], {}, "fft_sizes: expected one whole number"),
        (TAPS, [1024, 4], {}, "fft_sizes: 1024 is more than 64 times 4"),
        (TAPS, [2**16, 2**15], {}, r"fft_sizes: .* would need about [\d.,]+ GB"),
        (np.ones((300, 1)), [8] * 300, {}, "beyond the limit of 256 users"),
        (TAPS, [8, 8], {"snr": 3}, "unknown key 'snr'; did you mean 'snr_db'"),
        (TAPS, [8, 8], {"snr_db": "high"}, "snr_db: should be a valid number"),
        (TAPS, [8, 8], {"snr_db": np.nan}, "snr_db"),
        (TAPS, [8, 8], {"snr_db": 120}, "snr_db: user 0 arrives 125 dB above"),
        (TAPS, [8, 8], {"users_per_subcarrier": True}, "users_per_subcarrier"),
        (TAPS, [8, 8], {"min_rate": [1, 1, 1]}, "min_rate: found 3 values for 2 users"),
        (TAPS, [8, 8], {"min_rate": -1}, "min_rate"),
        (TAPS, [8, 8], {"on_infeasible": "ignore"}, "on_infeasible: .*'soften'"),
        (TAPS, [8, 8], {"fairness_alpha": -1}, "fairness_alpha"),
        (TAPS, [8, 8], {"rate_weight": [1, 0]}, "rate_weight: should be a number from 1e-6"),
        (TAPS, [8, 8], {"window_fraction": 1}, "window_fraction needs isi: true"),
        (TAPS, [8, 8], {"doppler_hz": [0, 5]}, "doppler_hz needs isi: true"),
        (TAPS, [8, 8], {"offset_hz": -5}, "offset_hz needs isi: true"),
        (TAPS, [8, 4], {"isi": True, "doppler_hz": 9e3}, "user 0: .* 30 kHz would do"),
        (TAPS, [8, 8], {"used_subcarriers": 9}, "used_subcarriers: found 9"),
        (TAPS, [32, 8], {"block_size": 12}, "a block of 12 at FFT size 8"),
        (TAPS, [8, 8], {"max_bits": 0}, "max_bits"),
        (TAPS, [8, 8], {"known_taps": np.ones((3, 3))}, r"known_taps: expected shape \(2,"),
    ],
)
def test_bad_input_names_its_cause(taps, sizes, settings, message):
    with pytest.raises(mnnoma.InputError, match=message):
        mnnoma.Scenario(taps, sizes, **settings)


def test_prefixes_scale_with_the_size():
    assert mnnoma.Scenario(np.ones((3, 1)), [128, 512, 256]).prefixes.tolist() == [9, 36, 18]


def test_a_scenario_cannot_drift_from_its_cached_work():
    taps = np.ones((2, 3), dtype=complex)
    scenario = mnnoma.Scenario(taps, [8, 4])
    taps[:] = 0
    assert scenario.taps.all()
    with pytest.raises(AttributeError, match="replace"):
        scenario.snr_db = 3
    with pytest.raises(ValueError, match="read-only"):
        scenario.taps[0, 0] = 0
    first = mnnoma.allocate(scenario, "two_stage")
    first.power[0][:], first.decode_order[:], mnnoma.gains(scenario)[0][:] = 0, 0, 0
    assert np.array_equal(mnnoma.allocate(scenario, "two_stage").rate, first.rate)


@pytest.mark.parametrize(
    "change", [{"snr_db": 25}, {"isi": True}, {"cp_fraction": 0.2}, {"load_rule": "overlap"}]
)
def test_results_do_not_depend_on_what_was_solved_before(change):
    used = eva(0, users=4)
    mnnoma.allocate(used, "joint")
    replaced = used.replace(**change)
    for scheme in ("iwf_greedy", "joint", "two_stage", "oma"):
        fresh = mnnoma.allocate(eva(0, users=4, **change), scheme)
        assert np.array_equal(mnnoma.allocate(replaced, scheme).rate, fresh.rate)


CHANGES = {
    "snr_db": 3,
    "base_spacing_khz": 30,
    "cp_fraction": 0.5,
    "users_per_subcarrier": 1,
    "load_rule": "overlap",
    "min_rate": 0.1,
    "on_infeasible": "max_min",
    "shortfall_weight": 9,
    "decode_order": "wide_first",
    "isi": True,
    "sic_residual": 0.1,
    "count_prefix": True,
    "fairness_alpha": 2,
    "rate_weight": [1, 2, 3, 4],
    "window_fraction": 1,
    "used_subcarriers": 12,
    "block_size": 2,
    "snr_gap_db": 3,
    "max_bits": 2,
    "mcs_table": "qam64",
    "mcs_margin_db": 3,
    "tdm_power": "average",
    "doppler_hz": 900,
    "offset_hz": 700,
    "known_taps": np.ones((4, 2)),
}


@pytest.mark.parametrize("key", [*ScenarioSettings.model_fields, "known_taps"])
def test_no_setting_meets_work_that_was_kept_for_another(key):
    before, change = {} if key == "isi" else {"isi": True, "doppler_hz": 300}, {key: CHANGES[key]}
    before |= {"mcs_table": "qam256"} if key == "mcs_margin_db" else {}
    used = small(0, **before)
    for scheme in SCHEME_NAMES:
        mnnoma.allocate(used, scheme)
    replaced = used.replace(**change)
    for scheme in SCHEME_NAMES:
        fresh = mnnoma.allocate(small(0, **before | change), scheme)
        assert np.array_equal(mnnoma.allocate(replaced, scheme).rate, fresh.rate)


def test_a_pickle_holds_the_input_and_not_the_caches():
    scenario = small(0, min_rate=[0, 0.1, 0.2, 0.3])
    rate = mnnoma.allocate(scenario, "two_stage").rate
    data = pickle.dumps(scenario)
    assert len(data) < 2000
    assert np.array_equal(mnnoma.allocate(pickle.loads(data), "two_stage").rate, rate)


@pytest.mark.parametrize(
    ("rule", "load"), [("centre", [1, 1, 0, 0, 0, 0, 1, 0]), ("overlap", [1, 2, 0, 0, 0, 1, 2, 1])]
)
def test_load(rule, load):
    power = np.array([0, 1, 0, 0, 0, 0, 0, 0, *[0, 0, 0, 1], *[1, 0]], dtype=float)
    units = link_of(mnnoma.Scenario([[1]] * 3, [8, 4, 2], load_rule=rule)).units
    assert units.load(power).tolist() == load


def test_a_loop_over_replace_does_not_pile_up_kept_work():
    scenario, sketches = small(0, (32, 16, 32)), []
    for used in range(20, 32, 2):
        other = scenario.replace(used_subcarriers=used)
        sketches.append(weakref.ref(sketch_of(link_of(other)).share))
    del other
    gc.collect()
    assert [sketch() is not None for sketch in sketches] == [False] * 5 + [True]
