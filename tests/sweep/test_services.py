"""Cases, services, motion, what the schemes know, and the band: from the config to the cube."""

import json
import shutil
from itertools import product

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import mnnoma
from mnnoma.sweep.planning.config_file import read_config
from mnnoma.sweep.planning.expand import make_plan
from mnnoma.sweep.store.channel_store import ChannelReader, write_channels
from mnnoma.sweep.store.replay import replay_call
from tests.sweep.in_process import cube, plan_run, sweep

STILL = {"spacing_khz": 120, "model": "etu", "share": 2}
TRAIN = {"spacing_khz": 240, "model": "EPA", "speed_kmh": 500, "min_rate": 0.4, "rate_weight": 3}
SYSTEM = {
    "users": 3,
    "isi": True,
    "min_rate": 0.1,
    "sample_rate_mhz": 3.84,
    "used_subcarriers": 24,
    "services": {"still": STILL, "train": TRAIN | {"max_offset_hz": 2000}},
}
CASES = {
    "15": {"train.spacing_khz": 120},
    "<b>wide</b>": {"still.spacing_khz": 240, "csi_age_ms": 0.1, "csi_error_db": -10},
    "mixed": {},
}
AXES = {"train.speed_kmh": [0, 500], "case": CASES}


def system(**train):
    return SYSTEM | {"services": {"still": STILL, "train": TRAIN | train}}


def scenarios(folder, **config):
    """For each point of the config's only sweep, the scenario of each trial. Nothing is solved."""
    plan = make_plan(read_config([{"sweeps": {"one": {}}} | config]), folder)
    write_channels(plan, folder / "channels.zarr")
    (only,) = plan.sweeps.values()
    points = [plan.points[key] for key in only.points]
    readers = [ChannelReader(folder / "channels.zarr" / point.draw) for point in points]
    return [
        [reader.inputs(trial).scenario(point) for trial in range(plan.trials)]
        for point, reader in zip(points, readers, strict=True)
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("services")
    sweep(folder, trials=3, system=SYSTEM, sweeps={"mixing": AXES})
    return folder


def replayed(folder, speed, case, trial):
    at = {"train.speed_kmh": speed, "case": case}
    return mnnoma.replay(folder / "results" / "mixing.zarr", trial=trial, **at)


def test_every_cell_is_what_the_library_gives_for_its_replay(folder):
    mixing = cube(folder, "mixing")
    for speed, case, trial in product([0, 500], CASES, range(3)):
        cell = mixing.sel({"train.speed_kmh": speed, "case": case, "trial": trial})
        scenario, train = replayed(folder, speed, case, trial), cell.service.values == "train"
        assert train.sum() == 1
        np.testing.assert_allclose(scenario.doppler_hz, train * speed * 3.243, rtol=1e-4)
        np.testing.assert_array_equal(scenario.offset_hz != 0, train)
        np.testing.assert_array_equal(scenario.floor, np.where(train, 0.4, 0.1))
        np.testing.assert_array_equal(cell.rate_floor, scenario.floor)
        np.testing.assert_array_equal(cell.weight, np.where(train, 3, 1))
        np.testing.assert_array_equal(cell.fft_size, scenario.fft_sizes)
        np.testing.assert_array_equal(scenario.taps[:, 4:].any(axis=1), ~train)  # ETU is longer
        assert np.array_equal(scenario.known_taps, scenario.taps) == (case != "<b>wide</b>")
        for scheme in ("two_stage", "oma"):
            rate = mnnoma.allocate(scenario, scheme).rate
            np.testing.assert_array_equal(cell.rate.sel(scheme=scheme), rate)


def test_cases_see_the_same_users_on_the_same_channels_and_band(folder):
    mixing = cube(folder, "mixing")
    assert (mixing.service == mixing.service.isel({"case": 0, "train.speed_kmh": 0})).all()
    np.testing.assert_allclose(mixing.bandwidth_mhz, 24 * 0.12)
    assert json.loads(mixing.warnings) == []
    for trial in range(3):
        first, *others = (replayed(folder, *at, trial) for at in product([0, 500], CASES))
        assert {tuple(np.unique(s.fft_sizes)) for s in others} == {(32,), (16,), (16, 32)}
        for other in others:
            np.testing.assert_array_equal(other.taps, first.taps)
            np.testing.assert_array_equal(other.offset_hz, first.offset_hz)
            assert (other.sample_rate_hz, other.bandwidth_hz) == (3.84e6, 2.88e6)


def test_plain_xarray_filters_a_cube_by_service(folder):
    mixing = xr.open_zarr(folder / "results" / "mixing.zarr")
    trains = mixing.where(mixing.service == "train")
    assert (trains.weight.sum("user") == 3).all()


def test_labels_stay_text_and_the_stored_config_plans_the_same_points(folder):
    mixing = cube(folder, "mixing")
    assert mixing.case.values.tolist() == list(CASES)
    assert mixing["train.speed_kmh"].attrs == {"units": "km/h", "long_name": "Speed of train"}
    assert json.loads(mixing.service.names) == ["still", "train"]
    again = make_plan(read_config([json.loads(mixing.config)]), folder)
    assert again.points == plan_run(folder, system=SYSTEM, sweeps={"a": AXES}).plan.points
    at = {"train.speed_kmh": 500.0, "case": "15"}
    call = replay_call(folder / "results" / "mixing.zarr", 1, at)
    assert eval(call).settings == replayed(folder, 500, 15, 1).settings


def test_a_replay_that_has_lost_an_input_is_refused(folder, tmp_path):
    copy = shutil.copytree(folder / "results" / "mixing.zarr", tmp_path / "copy.zarr")
    for lost in copy.glob("replay/*/offset/c"):
        shutil.rmtree(lost)
    with pytest.raises(mnnoma.InputError, match="lost some of its channels"):
        mnnoma.replay(copy, trial=0, case="mixed", **{"train.speed_kmh": 0})


def test_services_give_what_the_same_fft_sizes_give(tmp_path):
    sizes = {"fft_sizes": [16, 8], "base_spacing_khz": 240, "min_rate": [0.1, 0.3]}
    services = {"a": {"spacing_khz": 240}, "b": {"spacing_khz": 480, "min_rate": 0.3}}
    cases = {"sizes": sizes, "named": {"services": services, "sample_rate_mhz": 3.84}}
    axes = {"users": [3, 4], "case": cases}
    sweep(tmp_path, trials=3, system={"min_rate": 0.1}, sweeps={"snr": axes})
    one, other = (cube(tmp_path).sel(case=case, drop=True) for case in cases)
    xr.testing.assert_equal(one.drop_vars("service"), other.drop_vars("service"))
    assert set(one.service.values.ravel()) == {"240 kHz", "480 kHz", ""}
    assert ((other.service == "b") == (other.fft_size == 8)).all()


def test_renaming_a_service_or_case_keeps_the_results(tmp_path):
    sweep(tmp_path, trials=1, system=SYSTEM, sweeps={"snr": {"case": {"a": {}}}})
    renamed = dict(zip("xy", SYSTEM["services"].values(), strict=True))
    changed = {"system": SYSTEM | {"services": renamed}, "sweeps": {"snr": {"case": {"b": {}}}}}
    assert sweep(tmp_path, trials=1, **changed) == 0
    assert set(cube(tmp_path).service.values.ravel()) == {"x", "y"}


def test_each_setting_of_motion_has_results_of_its_own(tmp_path):
    changes = {"speed_kmh": 3, "carrier_ghz": 28, "max_offset_hz": 5, "csi_age_ms": 1}
    changes |= {"csi_error_db": 0, "train.rate_weight": 2, "still.model": "EPA", "still.share": 0.5}
    cases = {"base": {}} | {key: {key: value} for key, value in changes.items()}
    plan = plan_run(tmp_path, system=system(), sweeps={"a": {"case": cases}}).plan
    assert len(plan.points) == len(cases)


def test_services_take_their_users_channels_from_a_file_or_a_cell(tmp_path):
    taps = np.random.default_rng(0).normal(size=(2, 3, 4)) * (0.5 + 0.1j)
    np.save(tmp_path / "taps.npy", taps)
    services = {"measured": {"spacing_khz": 240}, "modelled": {"spacing_khz": 480, "model": "flat"}}
    (plain, in_cell), (flat, flat_in_cell) = (
        scenarios(
            tmp_path,
            trials=2,
            system={"users": 3, "services": services},
            channel={"model": "file", "path": "taps.npy"} if from_file else {"model": "flat"},
            sweeps={"a": {"case": {"plain": {}, "cell": {"cell_radius_m": 90}}}},
        )
        for from_file in (True, False)
    )
    for trial, scenario in enumerate(plain):
        measured = scenario.fft_sizes == 32
        np.testing.assert_array_equal(scenario.taps[measured], taps[trial, measured])
        np.testing.assert_array_equal(scenario.taps[~measured, :1], flat[trial].taps[~measured])
        gain = flat_in_cell[trial].taps / flat[trial].taps
        np.testing.assert_allclose(in_cell[trial].taps, gain * scenario.taps)


def test_offsets_and_the_known_taps_follow_their_definitions(tmp_path):
    moving = {"users": 20, "fft_sizes": 64, "base_spacing_khz": 60, "isi": True, "speed_kmh": 300}
    cases = {"aged": {"csi_age_ms": 0.25}, "noisy": {"csi_error_db": -10, "max_offset_hz": 700}}
    aged, noisy = scenarios(tmp_path, trials=100, system=moving, sweeps={"a": {"case": cases}})
    offsets = np.ravel([s.offset_hz for s in noisy])
    assert stats.kstest(offsets, stats.uniform(-700, 1400).cdf).pvalue > 1e-3
    taps, old = np.array([s.taps for s in aged]), np.array([s.known_taps for s in aged])
    np.testing.assert_allclose(abs(old), abs(taps))
    jakes = special.j0(2 * np.pi * (300 / 3.6 * 3.5e9 / 3e8) * 0.25e-3)
    assert np.mean(old[taps != 0] / taps[taps != 0]) == pytest.approx(jakes, abs=0.02)
    error = np.array([s.known_taps for s in noisy]) - taps
    by_tap = (abs(error) ** 2 / (abs(taps) ** 2).sum(axis=2, keepdims=True)).mean(axis=(0, 1))
    assert by_tap.sum() == pytest.approx(0.1, rel=0.03)
    np.testing.assert_allclose(by_tap, by_tap.mean(), rtol=0.1)


def test_what_one_service_knows_does_not_depend_on_anothers_model(tmp_path):
    config = {"system": system() | {"csi_age_ms": 1, "csi_error_db": -5}, "trials": 1}
    (long,), (short,) = scenarios(tmp_path, sweeps={"a": {"still.model": ["ETU", "EPA"]}}, **config)
    train, length = long.doppler_hz > 0, short.taps.shape[1]
    np.testing.assert_allclose(long.known_taps[train, :length], short.known_taps[train])
    assert not long.known_taps[train, length:].any()


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(
    shares=st.lists(st.integers(0, 2), min_size=3, max_size=3).filter(any),
    spacings=st.lists(st.sampled_from([120, 240, 480]), min_size=3, max_size=3),
    users=st.integers(1, 4),
    used=st.sampled_from([None, 8, 12, 28]),
    block_size=st.integers(1, 2),
)
def test_the_band_holds_whoever_has_which_spacing(
    tmp_path_factory, shares, spacings, users, used, block_size
):
    services = {n: {"spacing_khz": 120, "share": s} for n, s in zip("abc", shares, strict=True)}
    case = {f"{name}.spacing_khz": s for name, s in zip("abc", spacings, strict=True)}
    base = {"users": users, "sample_rate_mhz": 3.84, "services": services}
    (narrow,), (changed,) = scenarios(
        tmp_path_factory.mktemp("band"),
        trials=1,
        system=base | {"used_subcarriers": used, "block_size": block_size},
        sweeps={"a": {"case": {"narrow": {}, "changed": case}}},
    )
    assert narrow.bandwidth_hz == changed.bandwidth_hz == (used or 32) * 120e3
    assert narrow.sample_rate_hz == changed.sample_rate_hz == 3.84e6
    np.testing.assert_array_equal(narrow.taps, changed.taps)


def test_a_case_that_sets_the_band_counts_in_its_own_spacing(tmp_path):
    case = {"still.spacing_khz": 240, "used_subcarriers": 10}
    ((scenario,),) = scenarios(tmp_path, trials=1, system=SYSTEM, sweeps={"a": {"case": {1: case}}})
    assert scenario.bandwidth_hz == 2.4e6


@pytest.mark.parametrize(
    ("axes", "warning"),
    [
        ({"case": {"a": {}, "b": {"fft_sizes": 8}}}, "3.84 MHz at case = a, but 1.92 MHz at case"),
        ({"base_spacing_khz": [15, 30]}, "0.24 MHz at base_spacing_khz = 15, but 0.48 MHz"),
        ({"case": {"a": {}, "b": {"fft_sizes": 8, "base_spacing_khz": 480}}}, None),
        ({"used_subcarriers": [8, 12]}, None),
    ],
)
def test_a_band_that_changes_as_a_side_effect_is_reported(tmp_path, axes, warning):
    run = plan_run(tmp_path, sweeps={"snr": axes})
    assert [warning in text for text in run.plan.warnings] == ([True] if warning else [])
    assert ("the band is" in run.begin(dry=True)) == bool(warning)


@pytest.mark.parametrize(
    ("axes", "warning"),
    [
        ({"train.speed_kmh": 0, "csi_age_ms": [0, 1]}, "csi_age_ms has no effect, since nobody"),
        ({"train.speed_kmh": 0, "carrier_ghz": 28}, "carrier_ghz has no effect, since nobody"),
        ({"train.speed_kmh": [0, 3], "carrier_ghz": 28, "csi_age_ms": 1}, None),
        ({"users": [1, 3], "snr_db": [0, 10]}, "With users = 1, the service train gets no user"),
        ({"train.share": [0, 1]}, None),
    ],
)
def test_a_setting_or_service_that_reaches_nobody_is_reported(tmp_path, axes, warning):
    plan = plan_run(tmp_path, system=SYSTEM, sweeps={"snr": axes}).plan
    assert [warning in text for text in plan.warnings] == ([True] if warning else [])


def test_a_files_warnings_reach_the_plan_and_only_its_own_cubes(tmp_path):
    np.save(tmp_path / "taps.npy", np.random.default_rng(0).normal(size=(1, 3, 2)))  # re and im?
    sweeps = {"snr": {"model": "file", "path": "taps.npy"}, "other": {}}
    (warning,) = plan_run(tmp_path, trials=1, sweeps=sweeps).plan.warnings
    sweep(tmp_path, trials=1, sweeps=sweeps)
    assert "taps.npy" in warning
    assert [json.loads(cube(tmp_path, name).warnings) for name in sweeps] == [[warning], []]


def test_a_response_must_cover_the_band_in_use(tmp_path):
    np.save(tmp_path / "cfr.npy", np.ones((1, 3, 300), complex))
    channel = {"model": "file", "path": "cfr.npy", "axes": "trial,user,subcarrier"}
    config = {"trials": 1, "channel": channel | {"file_spacing_khz": 15}}
    ((scenario,),) = scenarios(tmp_path, system={"users": 3, "used_subcarriers": 288}, **config)
    response = np.abs(np.fft.fft(scenario.taps, 512))[:, np.arange(-144, 144)]
    np.testing.assert_allclose(response, 1, atol=0.02)
    with pytest.raises(mnnoma.InputError, match=r"4\.5 MHz.*7\.68 MHz"):
        scenarios(tmp_path, system={"users": 3}, **config)


MISTAKES = [
    (SYSTEM | {"fft_sizes": [32]}, {}, "services cannot go with fft_sizes"),
    (SYSTEM, {"base_spacing_khz": [15]}, "services cannot go with base_spacing_khz"),
    ({"sample_rate_mhz": 7.68}, {}, "sample_rate_mhz goes with services only"),
    (SYSTEM | {"min_rate": [1, 2]}, {}, "with services, min_rate is one number"),
    ({"services": {}}, {}, "system.services: expected services such as"),
    ({"services": {"a/b": STILL}}, {}, "'a/b' cannot name a service"),
    ({"services": {"a": None}}, {}, "system.services.a.spacing_khz: is required"),
    ({"services": {"a": STILL | {"share": 0}}}, {}, "services needs a share above 0"),
    (system(speed=3), {}, "services.train: unknown key 'speed'; did you mean 'speed_kmh'"),
    (system(speed_kmh=-3), {}, "services.train: speed_kmh: .*found -3"),
    (system(rate_weight=0), {}, "services.train: rate_weight: should be a number from"),
    (system(model="EVB"), {}, "services.train: model: .*found 'EVB'"),
    (system(delay_spread_ns=30), {}, "services.train.delay_spread_ns: has no effect"),
    (system(spacing_khz=250), {}, "train, 250 kHz, does not fit .* 3.84.* 240 kHz would fit"),
    (system(spacing_khz=160), {}, r"\(still 120 kHz, train 160 kHz\) must differ by powers of two"),
    (SYSTEM | {"isi": False}, {}, "speed_kmh needs isi: true"),
    ({"max_offset_hz": 10}, {}, "max_offset_hz needs isi: true"),
    (SYSTEM, {"carrier_ghz": [3.5, 300]}, "carrier_ghz = 300: service train: .* 480 kHz would do"),
    (SYSTEM, {"still.max_offset_hz": 7e4}, "service still: .* 240 kHz would do"),
    ({"isi": True, "max_offset_hz": 8000}, {}, "FFT size 512: .* 30 kHz would do"),
    (SYSTEM, {"trian.speed_kmh": [1]}, "needs a service 'trian'; did you mean 'train'"),
    (SYSTEM, {"train.snr_db": [1]}, "a service has no 'snr_db'"),
    (SYSTEM, {"model": ["EVA", "EPA"]}, "model has no effect, since every service sets its own"),
    (SYSTEM, {"case": {"x": {"model": "EVA"}}}, "case.x: model has no effect"),
    (SYSTEM | {"used_subcarriers": 33}, {}, "a: used_subcarriers: found 33, but"),
    (SYSTEM, {"block_size": [1, 13]}, "= 13: service train, at 240 kHz: .*a block of 13 at FFT"),
    ({"block_size": 12, "used_subcarriers": 36}, {}, "a: used_sub.*a block of 12 at FFT size 128"),
    (SYSTEM | {"used_subcarriers": 25}, {"still.spacing_khz": 240}, "12.5 subcarriers of 240 kHz"),
    (SYSTEM | {"used_subcarriers": 25}, {"still.share": 0}, "choose a multiple of 2"),
]


@pytest.mark.parametrize(("system", "axes", "message"), MISTAKES, ids=[m[2][:40] for m in MISTAKES])
def test_a_mistake_is_refused_when_the_config_is_read(tmp_path, system, axes, message):
    with pytest.raises(mnnoma.InputError, match=message) as error:
        plan_run(tmp_path, system=system, sweeps={"a": axes})
    assert "\n" not in str(error.value)
