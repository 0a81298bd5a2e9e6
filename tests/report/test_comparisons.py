"""The fair rate, cases and services, as statistics."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mnnoma import InputError, stats
from tests.report.cubes import FORMAT_1, make_cube, skipping, with_services


@pytest.fixture(scope="module")
def cube():
    return with_services(make_cube(["two_stage", "oma"], users=[3, 6], case=["15", "mixed", "oma"]))


def limits(table):
    return [table.low.item(), table.high.item()]


@settings(derandomize=True, max_examples=20, deadline=None)
@given(
    arrays(float, (2, 3, 4), elements=st.floats(0.01, 10)),
    st.sampled_from([0, 0.5, 1, 2, 4]),
)
def test_the_fair_rate_is_a_weighted_power_mean(values, alpha):
    rate, weight = values
    dims = ("trial", "user")
    cube = xr.Dataset({"rate": (dims, rate), "weight": (dims, weight)}, {"scheme": "a"})
    expected = 4 * scipy.stats.pmean(rate, 1 - alpha, weights=weight, axis=-1)
    np.testing.assert_allclose(stats.with_fair_rate(cube, alpha).fair_rate[0], expected)
    assert stats.fair_rate(cube, alpha).estimate.item() == pytest.approx(expected.mean())


def test_padding_and_dead_users_are_left_out_but_starved_ones_count(cube):
    np.testing.assert_allclose(stats.fair_rate(cube, 0).estimate, stats.mean(cube).estimate)
    starved = cube.assign(rate=cube.rate.where(cube.user > 0, 0))
    assert (stats.fair_rate(starved).estimate == 0).all()
    xr.testing.assert_identical(stats.mean(starved, "fair_rate"), stats.fair_rate(starved))
    dead = starved.assign(weight=cube.weight.where(cube.user > 0, 0))
    xr.testing.assert_allclose(stats.fair_rate(dead), stats.fair_rate(cube.drop_sel(user=0)))


def test_a_skipped_trial_has_no_fair_rate(cube):
    table = stats.fair_rate(skipping(cube, cube.trial < 4)).sel(scheme="two_stage")
    kept = stats.fair_rate(cube.isel(trial=slice(4, None))).sel(scheme="two_stage")
    xr.testing.assert_allclose(table.estimate, kept.estimate)
    assert (table.left_out == 4).all()


def test_the_other_statistics_take_the_fair_rate(cube):
    xr.testing.assert_identical(stats.mean(cube, "fair_rate"), stats.fair_rate(cube))
    lead = stats.difference(stats.with_fair_rate(cube, 2), "two_stage", "oma", "fair_rate")
    means = stats.fair_rate(cube, 2).estimate
    np.testing.assert_allclose(lead.estimate, means[0] - means[1])
    assert (stats.trials_needed(cube, 0.01, "fair_rate") > 12).all()


def test_a_cube_of_format_1_has_a_fair_rate_and_a_summary():
    cube = xr.open_zarr(FORMAT_1).load()
    expected = (cube.rate.count("user") * np.exp(np.log(cube.rate).mean("user"))).mean("trial")
    np.testing.assert_allclose(stats.fair_rate(FORMAT_1).estimate, expected)
    assert stats.summary(FORMAT_1).fair_rate.mean() == pytest.approx(expected.mean())


@pytest.mark.parametrize("variable", ["spectral_efficiency", "sum_capacity"])
def test_cases_are_paired_as_schemes_are(cube, variable):
    point = cube.sel(scheme="oma", users=6)
    ours, theirs = (point[variable].sel(case=label) for label in ("mixed", "15"))
    expected = scipy.stats.ttest_rel(ours, theirs).confidence_interval()
    assert limits(stats.difference(point, "mixed", "15", variable)) == pytest.approx(list(expected))


def test_any_axis_can_be_compared_along(cube):
    lead = stats.difference(cube, 6, 3, along="users").estimate
    means = stats.mean(cube).estimate
    np.testing.assert_allclose(lead, means.sel(users=6) - means.sel(users=3))
    assert stats.difference(cube, "oma", "15").estimate.dims == ("scheme", "users")
    assert stats.difference(cube, "oma", "two_stage").estimate.dims == ("users", "case")
    low, high = limits(stats.difference(cube, "mixed", "15").isel(scheme=0, users=0))
    assert stats.trials_needed(cube, 1.001 * (high - low), baseline="15")[0, 0, 1] == 12


def test_rates_and_outage_by_service_match_pandas(cube):
    rows = cube.to_dataframe().dropna(subset="rate").eval("missed = rate < 0.4999")
    expected = rows.groupby(["scheme", "users", "case", "service"])[["rate", "missed"]].mean()
    for table, column, scale, units in [
        (stats.rate_by_service(cube), "rate", 1, "bit/s/Hz"),
        (stats.rate_by_service(cube, "Mbit/s"), "rate", 7.68, "Mbit/s"),
        (stats.outage_by_service(cube), "missed", 1, "1"),
    ]:
        found = table.estimate.to_series().sort_index()
        assert found.index.tolist() == expected.index.tolist()
        np.testing.assert_allclose(found, scale * expected[column])
        assert table.estimate.units == units
    row = stats.summary(cube).set_index(["scheme", "users", "case"]).loc["oma", 6, "15"]
    rate, missed = expected.loc["oma", 6, "15", "train"]
    found = row[["train.rate", "train.rate_mbps", "train.outage"]].tolist()
    assert found == pytest.approx([rate, 7.68 * rate, missed])


def test_a_skipped_trial_is_an_outage_of_every_service(cube):
    skipped = skipping(cube, True).sel(scheme="two_stage")
    assert (stats.outage_by_service(skipped).estimate == 1).all()
    assert (stats.rate_by_service(skipped).left_out == 12).all()


def test_a_service_without_users_has_no_value_and_loses_no_trial(cube):
    cube = cube.assign_coords(service=cube.service.where(cube.service != "train", "still"))
    for statistic in (stats.rate_by_service, stats.outage_by_service):
        table = statistic(cube).sel(service="train")
        assert table.estimate.isnull().all()
        assert not table.left_out.any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: stats.fair_rate(c, -1), "alpha: found -1"),
        (lambda c: stats.fair_rate(c, np.nan), "alpha: found nan"),
        (lambda c: stats.difference(c, "mixed", 15), "case: the cube has no 15; .*'15'"),
        (lambda c: stats.difference(c, "oma", "oma"), "names a scheme and a case"),
        (lambda c: stats.difference(c, 3, 9, along="users"), "no 9; choose from 3, 6"),
        (lambda c: stats.difference(c, 3, 6, along="trial"), "along: .* no axis 'trial'"),
        (lambda c: stats.rate_by_service(c, "kbit/s"), "choose from bit/s/Hz, Mbit/s"),
        (lambda c: stats.rate_by_service(FORMAT_1, "Mbit/s"), "has no services"),
        (lambda c: stats.outage_by_service(FORMAT_1), "has no services"),
    ],
)
def test_bad_arguments_are_named(cube, call, message):
    with pytest.raises(InputError, match=message):
        call(cube)
