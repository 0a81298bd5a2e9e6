"""Cubes that went through `where`, `sel` or a join give the statistics of what is left of them."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from matplotlib.figure import Figure

from mnnoma import InputError, plot, stats
from tests.report.cubes import make_cube, skipping, with_services

CUBE = with_services(make_cube(["two_stage", "oma"], 8, users=[3, 6]))
CUBE = skipping(CUBE, CUBE.trial == 1)
CUBE["converged"][0, 0, 2] = False

STATISTICS = {
    "mean": stats.mean,
    "share": lambda cube: stats.mean(cube, "floor_met"),
    "mean rate": lambda cube: stats.mean(cube, "rate"),
    "difference": lambda cube: stats.difference(cube, "two_stage", "oma"),
    "difference of shares": lambda cube: stats.difference(cube, "two_stage", "oma", "floor_met"),
    "percentile": lambda cube: stats.rate_percentile(cube, 50),
    "outage": stats.outage,
    "by numerology": stats.rate_by_numerology,
    "by position": stats.rate_by_position,
    "fair rate": stats.fair_rate,
    "by service": lambda cube: stats.rate_by_service(cube, "Mbit/s"),
    "outage by service": stats.outage_by_service,
}
PLOTS = [plot.spectral_efficiency, plot.fairness, plot.floor_met, plot.fair_rate]


def assert_same(found, expected):
    found, expected = (table.drop_vars("left_out") for table in (found, expected))
    xr.testing.assert_allclose(found, expected, check_dim_order=False)


def drawn(draw, cube):
    ax = draw(cube, ax=Figure().subplots())
    return np.concatenate([np.ravel(np.asarray(line.get_ydata(), float)) for line in ax.lines])


@pytest.mark.parametrize("statistic", STATISTICS.values(), ids=STATISTICS)
@pytest.mark.parametrize("dim", ["trial", "user"])
def test_masking_is_the_same_as_selecting(statistic, dim):
    kept = CUBE[dim] < (5 if dim == "trial" else 2)
    expected = statistic(CUBE.sel({dim: kept}))
    assert_same(statistic(CUBE.where(kept)), expected)
    assert_same(statistic(CUBE.where(kept, drop=True)), expected)


def test_a_mask_that_keeps_everything_changes_nothing():
    masked = CUBE.where(xr.ones_like(CUBE.rate, bool))
    assert stats.summary(masked).equals(stats.summary(CUBE))
    for baseline in (None, "oma"):
        found, expected = (
            stats.trials_needed(cube, 0.1, "floor_met", baseline=baseline)
            for cube in (masked, CUBE)
        )
        xr.testing.assert_equal(found, expected)
    for draw in PLOTS:
        np.testing.assert_array_equal(drawn(draw, masked), drawn(draw, CUBE))


@pytest.mark.parametrize("name", ["floor_met", "own", "own_by_user"])
def test_three_successes_leave_a_wide_interval(name):
    cube = CUBE.assign(floor_met=CUBE.floor_met | True)
    cube = cube.assign(own=cube.floor_met, own_by_user=cube.rate.fillna(1) > 0)
    table = stats.mean(cube.where(cube.trial < 3), name).sel(scheme="oma", users=3)
    expected = scipy.stats.binomtest(3, 3).proportion_ci()
    assert [table.low.item(), table.high.item()] == pytest.approx(list(expected))
    assert (table.trials, table.left_out) == (3, 5)


def test_the_summary_counts_only_what_is_left():
    rows = stats.summary(CUBE.where((CUBE.trial > 1) & (CUBE.users == 3))).set_index("users")
    assert rows.loc[3, ["trials", "not_converged"]].to_numpy().tolist() == [[6, 1], [6, 0]]
    assert not rows.loc[6, ["trials", "not_converged"]].to_numpy().any()
    assert rows.loc[6, "spectral_efficiency":].isna().to_numpy().all()


def test_a_rate_that_was_masked_or_never_run_is_no_outage():
    cube = CUBE.sel(scheme=["oma"])
    expected = stats.outage(cube.isel(trial=slice(4)))
    assert_same(stats.outage(cube.assign(rate=cube.rate.where(cube.trial < 4))), expected)
    shorter = cube.isel(trial=slice(4)).reindex(trial=cube.trial)
    assert_same(stats.outage(shorter.assign(rate_floor=cube.rate_floor)), expected)


def test_each_user_that_is_left_counts_once():
    cube = CUBE.sel(scheme="oma", users=6)
    kept = (cube.trial < 2) | (cube.user == 0)
    rates = cube.rate.values[kept.values]
    assert stats.outage(cube.where(kept)).estimate.item() == pytest.approx(np.mean(rates < 0.4999))


def test_shares_of_users_keep_their_coverage_with_unequal_trials():
    rng = np.random.default_rng(0)
    level = rng.normal(size=(1000, 40, 1)) + rng.normal(size=(1000, 40, 12))
    cube = xr.Dataset({"low": (("run", "trial", "user"), level < 0)}, {"scheme": "a"})
    table = stats.mean(cube.where((cube.trial < 5) | (cube.user == 0)), "low")
    assert 0.93 < ((table.low < 0.5) & (table.high > 0.5)).mean() < 0.99


FILTERS = {
    "by outcome": lambda cube: cube.where(cube.floor_met),
    "by numerology": lambda cube: cube.where(cube.fft_size == 512),
    "by rate": lambda cube: cube.where(cube.rate > 0.9, drop=True),
    "by service": lambda cube: cube.where(cube.service == "train"),
    "nothing left": lambda cube: cube.where(cube.trial < 0),
    "one of each": lambda cube: cube.isel(scheme=0, trial=0, user=0, users=0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("narrow", FILTERS.values(), ids=FILTERS)
def test_the_plots_show_the_summary_of_a_filtered_cube(narrow):
    cube = narrow(CUBE)
    rows = stats.summary(cube)
    for draw, scale in zip(PLOTS, (1, 1, 100, 1), strict=True):
        ax = draw(cube, ax=Figure().subplots())
        [line] = [line for line in ax.lines if line.get_label().startswith("Two-stage")]
        expected = scale * rows[rows.scheme == "two_stage"][draw.__name__]
        np.testing.assert_allclose(line.get_ydata(), expected)
    panels = Figure().subplots(cube.sizes.get("users", 1))
    plot.facets(plot.user_rates, cube, axes=panels)
    for statistic in (stats.rate_by_numerology, stats.rate_by_position, stats.rate_by_service):
        assert statistic(cube).estimate.notnull().any() == cube.rate.notnull().any()


def test_a_selection_of_variables_serves_what_needs_no_other():
    np.testing.assert_array_equal(
        drawn(plot.fairness, CUBE[["fairness"]]), drawn(plot.fairness, CUBE)
    )


@pytest.mark.parametrize("dim", ["users", "user"])
def test_an_empty_selection_is_named(dim):
    with pytest.raises(InputError, match=f"holds no {dim};"):
        stats.summary(CUBE.isel({dim: []}))
