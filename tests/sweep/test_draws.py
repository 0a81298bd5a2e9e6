import json
from collections import Counter
from itertools import permutations

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mnnoma.channel_files import digest
from mnnoma.errors import InputError
from mnnoma.model.channel_settings import ChannelSettings
from mnnoma.sweep.planning.draws import (
    channel_identity,
    check_channel,
    draw_fft_sizes,
    draw_taps,
    energy_beyond_prefix,
    line_up,
)
from tests.sweep.in_process import plan_run

SIZES = [512, 256, 128]


def draw(trials, users, seed=5, **keys):
    channel = ChannelSettings(**keys)
    return draw_taps(channel, seed=seed, trials=trials, users=users, sample_rate_hz=7.68e6)


@pytest.mark.parametrize("keys", [{}, {"model": "TDL-D", "cell_radius_m": 99, "shadowing_db": 4}])
def test_a_channel_depends_on_seed_trial_and_user_alone(keys):
    many = draw(range(5), 6, **keys)
    assert np.array_equal(draw([4, 1], 3, **keys), many[[4, 1], :3])
    first_taps = np.append(many[..., 0], draw(range(5), 6, seed=6, **keys)[..., 0])
    assert np.unique(first_taps).size == 60


def test_eva_spans_20_samples_at_the_default_rate():
    assert draw([0], 2).shape == (1, 2, 20)


@pytest.mark.parametrize(
    ("sizes", "shares", "users", "expected"),
    [
        (SIZES, None, 18, [6, 6, 6]),
        (SIZES, None, 1, [1, 0, 0]),
        ([128, 512, 256], None, 8, [2, 3, 3]),
        (SIZES, [0.1, 0.2, 0.7], 10, [1, 2, 7]),
        (SIZES, [0.1, 0.2, 0.7], 5, [1, 1, 3]),
        (SIZES, [0, 1, 3], 5, [0, 1, 4]),
    ],
)
def test_users_per_size(sizes, shares, users, expected):
    assert np.bincount(line_up(shares or [1, 1, 1], sizes, users), minlength=3).tolist() == expected


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.floats(0, 1e6), min_size=3, max_size=3).filter(any), st.integers(1, 60))
def test_each_size_gets_its_share_to_within_a_user(shares, users):
    drawn = Counter(draw_fft_sizes(SIZES, shares, seed=0, trial=3, users=users).tolist())
    assert drawn.total() == users
    for size, share in zip(SIZES, shares, strict=True):
        assert abs(drawn[size] - users * (share / sum(shares))) < 1


def test_every_order_of_the_numerologies_is_equally_likely():
    seen = Counter(tuple(draw_fft_sizes(SIZES, None, seed=1, trial=t, users=3)) for t in range(600))
    assert stats.chisquare([seen[order] for order in permutations(SIZES)]).pvalue > 1e-3


def test_identity_holds_what_decides_the_taps():
    def identity(**keys):
        return json.dumps(channel_identity(ChannelSettings(**keys), 7.68e6))

    assert identity() == identity(delay_spread_ns=30, shadowing_db=3, path="absent.npy")
    assert identity(model="TDL-A") == identity(model="TDL-A", delay_spread_ns=100)
    assert identity(model="TDL-A") != identity(model="TDL-A", delay_spread_ns=30)
    assert identity(cell_radius_m=99) != identity(cell_radius_m=99, shadowing_db=3)


@pytest.mark.parametrize(("save", "suffix"), [(np.save, ".npy"), (zarr.save_array, ".zarr")])
def test_a_file_counts_by_content_not_by_name(tmp_path, save, suffix):
    def written(name, value):
        keys = {"model": "file", "path": str(tmp_path / (name + suffix))}
        if name == "a" and suffix == ".zarr" and value == 2:
            zarr.open_array(keys["path"])[:] = value
        else:
            save(keys["path"], np.full((3, 2, 1), value))
        assert np.array_equal(draw([2], 2, **keys), np.full((1, 2, 1), value))
        return channel_identity(ChannelSettings(**keys), 7.68e6)

    assert written("b", 1) == written("a", 1) != written("a", 2)


def test_a_kept_digest_is_dropped_when_the_file_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(digest, "_CLOCK_TICK_NS", -(10**12))
    file = tmp_path / "paths.csv"
    file.write_text("one")
    before = digest.content_digest(file)
    file.write_text("other")
    assert digest.content_digest(file) != before


def test_a_cell_scales_a_copy_of_a_files_taps(tmp_path):
    np.save(tmp_path / "taps.npy", np.ones((2, 3, 1)))
    keys = {"model": "file", "path": str(tmp_path / "taps.npy")}
    gains = draw([1], 3, cell_radius_m=99)[..., :1] / draw([1], 3)[..., :1]
    assert draw([1], 3, cell_radius_m=99, **keys) == pytest.approx(gains)
    assert np.array_equal(draw([1], 3, **keys), np.ones((1, 3, 1)))


def test_a_file_is_checked_with_the_config(tmp_path):
    def check(trials=2, users=3, name="taps.npy", **keys):
        channel = ChannelSettings(model="file", path=str(tmp_path / name), **keys)
        check_channel(channel, trials=trials, users=users, sample_rate_hz=7.68e6)

    np.save(tmp_path / "taps.npy", np.full((2, 3, 1), 1e-5))
    check(normalize="none")
    for wrong, message in [
        ({"trials": 3}, "too few trials: 3 .* holds 2"),
        ({"users": 4}, "too few users: 4 .* has 3"),
        ({"name": "other.npy"}, "other.npy: no such file"),
        ({}, "channel.normalize: .* -100 dB"),
    ]:
        with pytest.raises(InputError, match=message):
            check(**wrong)


def test_energy_beyond_prefix():
    taps = np.array([[[1, 1, 1j, 1], [3, 0, 4, 0], [0, 0, 0, 0]]])
    assert energy_beyond_prefix(taps, np.array([[1, 2, 0]])) == pytest.approx((0.5 + 0) / 2)
    assert energy_beyond_prefix(taps, np.array([3, 1, 0])) == pytest.approx((0 + 16 / 25) / 2)
    assert energy_beyond_prefix(0 * taps, np.array([0, 0, 0])) == 0


def test_paths_on_the_sample_grid_need_no_lead_in_and_do_not_reuse_work_that_had_one():
    keys = {"model": "custom", "delays_ns": [0, 2e9 / 7.68e6], "powers_db": [0, -3]}
    fitted = draw([0], 2, **keys, exact_delays=True)
    np.testing.assert_allclose(fitted[..., :3], draw([0], 2, **keys), atol=1e-6)
    assert "reading" in channel_identity(ChannelSettings(**keys, exact_delays=True), 7.68e6)
    assert "reading" not in channel_identity(ChannelSettings(exact_delays=True), 7.68e6)


@pytest.mark.parametrize(
    ("case", "count"),
    [({}, 1), ({"isi": False}, 0), ({"exact_delays": False}, 0), ({"cp_fraction": 0.5}, 0)],
)
def test_a_lead_in_beyond_the_cp_is_warned_of_once(tmp_path, case, count):
    config = {
        "system": {"users": 2, "fft_sizes": [32], "isi": True},
        "channel": {"model": "EPA"},
        "sweeps": {"a": {"snr_db": [0, 10], "case": {"x": {"exact_delays": True} | case}}},
    }
    warnings = plan_run(tmp_path, **config).plan.warnings
    assert len(warnings) == count
    assert all("FFT size 32 (2 samples)" in text for text in warnings)


def test_a_files_lead_in_is_warned_of_and_only_an_empty_one_changes_its_identity(tmp_path):
    def planned(delay_ns):
        rows = f"trial,user,delay_ns,gain_db,phase_rad\n0,0,0,0,0\n0,0,{delay_ns},-3,1\n"
        (tmp_path / "paths.csv").write_text(rows)
        channel = {"model": "file", "path": str(tmp_path / "paths.csv"), "exact_delays": True}
        system = {"users": 1, "fft_sizes": [32], "base_spacing_khz": 31.25, "isi": True}
        plan = plan_run(tmp_path, trials=1, system=system, channel=channel).plan
        warned = sum("FFT size 32 (2 samples)" in text for text in plan.warnings)
        return warned, channel_identity(ChannelSettings(**channel), 1e6).get("reading")

    assert planned(1000) == (0, 2)
    assert planned(500) == (1, None)
