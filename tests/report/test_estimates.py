import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mnnoma import InputError, stats
from tests.report.cubes import make_cube, save, skipping, with_rates


@pytest.fixture(scope="module")
def cube():
    return make_cube(users=[3, 6], trials=20)


def limits(table):
    return [table.low.item(), table.high.item()]


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_mean_and_difference_match_scipy(cube, confidence):
    point = cube.sel(users=6)
    ours, theirs = (point.spectral_efficiency.sel(scheme=s).values for s in ("two_stage", "oma"))
    mean = stats.mean(cube, confidence=confidence).sel(scheme="two_stage", users=6)
    expected = scipy.stats.ttest_1samp(ours, 0).confidence_interval(confidence)
    assert limits(mean) == pytest.approx(list(expected))
    assert mean.estimate.item() == pytest.approx(ours.mean())
    assert (mean.estimate.units, mean.trials.units) == ("bit/s/Hz", "1")
    lead = stats.difference(point, "two_stage", "oma", confidence=confidence)
    expected = scipy.stats.ttest_rel(ours, theirs).confidence_interval(confidence)
    assert limits(lead) == pytest.approx(list(expected))


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_share_matches_scipy(cube, hits):
    table = stats.mean(cube.assign(floor_met=cube.trial < hits), "floor_met")
    assert limits(table) == pytest.approx(list(scipy.stats.binomtest(hits, 20).proportion_ci()))


def test_nan_trials_are_counted_and_unpair_their_partner(cube):
    skipped = skipping(cube, (cube.trial < 5) | (cube.users == 3))
    mean = stats.mean(skipped).sel(scheme="two_stage")
    assert (mean.trials.values.tolist(), mean.left_out.values.tolist()) == ([0, 15], [20, 5])
    assert mean.sel(users=3)[["estimate", "low", "high"]].to_array().isnull().all()
    lead = stats.difference(skipped, "two_stage", "oma").sel(users=6)
    kept = stats.difference(cube.isel(trial=slice(5, None)), "two_stage", "oma").sel(users=6)
    assert limits(lead) == pytest.approx(limits(kept))
    for table in (stats.rate_percentile(skipped), stats.rate_by_numerology(skipped)):
        assert (table.left_out.sel(scheme="two_stage", users=6) == 5).all()


def test_one_trial_has_a_mean_but_no_interval(cube):
    table = stats.mean(cube.sel(trial=3))
    np.testing.assert_allclose(table.estimate, cube.spectral_efficiency.sel(trial=3))
    assert table.low.isnull().all()
    assert stats.trials_needed(cube.sel(trial=3), 0.1).isnull().all()


def test_outage_counts_skipped_users_but_not_padding(cube):
    rate = cube.rate * 0 + xr.where(cube.user == 0, 0.4, 0.5 - 0.9e-4)
    table = stats.outage(skipping(with_rates(cube, rate), cube.trial < 10))
    assert table.estimate.sel(scheme="oma").values == pytest.approx([1 / 3, 1 / 6])
    assert table.estimate.sel(scheme="two_stage").values == pytest.approx([2 / 3, 7 / 12])


def test_no_outage_is_only_as_certain_as_the_number_of_trials(cube):
    table = stats.outage(with_rates(cube, cube.rate + 1)).sel(scheme="oma", users=6)
    assert limits(table) == pytest.approx([0, 1 - 0.025 ** (1 / 20)])


def test_percentile_of_single_users_matches_the_exact_test():
    cube = make_cube(["oma"], users=[1], trials=300)
    rates = cube.rate.values.ravel()
    table = stats.rate_percentile(cube)
    assert table.estimate.item() == pytest.approx(np.percentile(rates, 5))
    assert limits(table) == list(scipy.stats.quantile_test(rates, p=0.05).confidence_interval())


def test_rates_by_group_match_pandas(cube):
    rows = cube.to_dataframe().dropna(subset="rate")
    for key, function in [
        ("fft_size", stats.rate_by_numerology),
        ("decode_position", stats.rate_by_position),
    ]:
        table = function(cube)
        expected = rows.groupby(["scheme", "users", key]).rate.mean()
        found = table.estimate.to_series().dropna().sort_index()
        assert found.index.tolist() == expected.index.tolist()
        assert found.values == pytest.approx(expected.values)
        assert not table.left_out.any()
    assert stats.rate_by_position(cube.sel(scheme="oma")).sizes["decode_position"] == 0


@pytest.mark.parametrize("baseline", [None, "oma"])
@pytest.mark.parametrize(("variable", "width"), [("spectral_efficiency", 0.1), ("floor_met", 0.06)])
def test_running_the_trials_needed_gives_the_width(variable, width, baseline):
    pilot = make_cube(trials=400, seed=1)
    needed = stats.trials_needed(pilot, width, variable, baseline=baseline).sel(scheme="iwf_greedy")
    full = make_cube(trials=int(needed), seed=2)
    if baseline:
        table = stats.difference(full, "iwf_greedy", baseline, variable)
    else:
        table = stats.mean(full, variable).sel(scheme="iwf_greedy")
    assert (table.high - table.low).item() == pytest.approx(width, rel=0.1)


def test_trials_needed_is_the_least_and_allows_for_skipped_trials(cube):
    point = cube.sel(scheme=["two_stage"], users=6)
    low, high = limits(stats.mean(point.isel(trial=slice(10))))
    half = skipping(point, point.trial >= 10)
    assert stats.trials_needed(half, (high - low) * 1.001).item() == 20
    assert stats.trials_needed(half, (high - low) * 0.999).item() == 22


@settings(derandomize=True, max_examples=25, deadline=None)
@given(arrays(float, (4, 6), elements=st.sampled_from([0, 0.2, 0.5, 0.7, 3, np.nan])))
def test_intervals_are_ordered_and_ignore_the_order_of_trials(values):
    cube = xr.Dataset({"rate": (("trial", "user"), values)}, {"scheme": "a"})
    cube["rate_floor"] = xr.full_like(cube.rate, 0.5)
    for function in (stats.outage, stats.rate_percentile, lambda c: stats.mean(c, "rate")):
        table = function(cube)
        assert not (table.low > table.estimate).any()
        assert not (table.high < table.estimate).any()
        xr.testing.assert_allclose(table, function(cube.isel(trial=[2, 0, 3, 1])))


def test_one_selected_user_is_a_cube_too(cube):
    for function in (stats.outage, stats.rate_percentile, stats.rate_by_numerology):
        xr.testing.assert_equal(function(cube.sel(user=1)), function(cube.sel(user=[1])))


def test_a_path_serves_as_a_cube(cube, tmp_path):
    xr.testing.assert_equal(stats.mean(save(cube, tmp_path / "a.zarr")), stats.mean(cube))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: stats.mean(c, "speed"), "'speed'.*spectral_efficiency"),
        (lambda c: stats.mean(c, confidence=95), "confidence: found 95"),
        (lambda c: stats.mean(c.rate), "DataArray"),
        (lambda c: stats.mean(c.mean("trial")), "'trial' dimension"),
        (lambda c: stats.mean(c.isel(trial=[])), "no trial"),
        (lambda c: stats.difference(c, "joint", "oma"), "'joint'.*two_stage"),
        (lambda c: stats.difference(c, "oma", "oma", "sum_capacity"), "same for all schemes"),
        (lambda c: stats.rate_percentile(c, 100), "percent: found 100"),
        (lambda c: stats.trials_needed(c, 0), "width: found 0"),
    ],
)
def test_bad_arguments_are_named(cube, call, message):
    with pytest.raises(InputError, match=message):
        call(cube)
