"""How often the 95% intervals hold the true value. Run with -s to see each share."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import binom, norm

from mnnoma import stats
from mnnoma.report.intervals import distribution_interval

RUNS = 2000
USERS = 18
SPREAD = 0.4  # of the logarithm of a rate
SLACK = 3 * np.sqrt(0.95 * 0.05 / RUNS)


def experiments(trials, correlation):
    """Many runs as one cube. Rates are lognormal, and correlated within a trial."""
    rng = np.random.default_rng([trials, int(100 * correlation)])
    common = np.sqrt(correlation) * rng.normal(size=(1, RUNS, trials, 1))
    own = np.sqrt(1 - correlation) * rng.normal(size=(2, RUNS, trials, USERS))
    rate = np.exp(SPREAD * (common + own)) * np.array([1, 0.8])[:, None, None, None]
    cube = xr.Dataset({"rate": (("scheme", "run", "trial", "user"), rate)}, {"scheme": ["a", "b"]})
    return cube.assign(spectral_efficiency=cube.rate.sum("user"))


def coverage(label, table, truth):
    share = float(((table.low <= truth) & (truth <= table.high)).mean())
    print(f"\n{label}: {share:.1%}", end=" ")
    return share


@pytest.mark.parametrize("trials", [8, 100])
def test_means_and_paired_differences(trials):
    cube = experiments(trials, 0.3)
    first = cube.sel(scheme="a").assign(
        fft_size=xr.where(cube.user < 6, 512.0, 128.0).broadcast_like(cube.trial),
        decode_position=1.0 * cube.user.broadcast_like(cube.trial),
    )
    rate = np.exp(SPREAD**2 / 2)
    for label, table, truth in [
        ("mean", stats.mean(first), USERS * rate),
        ("difference", stats.difference(cube, "a", "b"), 0.2 * USERS * rate),
        ("rate by numerology", stats.rate_by_numerology(first), rate),
        ("rate by position", stats.rate_by_position(first), rate),
    ]:
        # Skewed rates cost Student's interval about a point at 8 trials.
        lowest = 0.95 - SLACK - (0.01 if trials == 8 else 0)
        assert lowest < coverage(f"{label}, {trials} trials", table, truth) < 0.95 + SLACK


@pytest.mark.parametrize("correlation", [0, 0.3, 0.9])
@pytest.mark.parametrize("trials", [8, 100])
def test_percentile_and_outage_of_correlated_users(trials, correlation):
    cube = experiments(trials, correlation).sel(scheme="a")
    case = f"{trials} trials, correlation {correlation}"
    fifth = np.exp(SPREAD * norm.ppf(0.05))
    shares = [coverage(f"5th percentile, {case}", stats.rate_percentile(cube), fifth)]
    for share in (0.05, 0.5):
        floor = xr.full_like(cube.rate, np.exp(SPREAD * norm.ppf(share)) + 1e-4)
        outage = stats.outage(cube.assign(rate_floor=floor))
        shares.append(coverage(f"outage of {share:.0%}, {case}", outage, share))
    assert min(shares) > 0.95 - SLACK
    if trials == 100:  # wide intervals would pass the check above too
        assert max(shares) < 0.99


@pytest.mark.parametrize("trials", [8, 40])
def test_the_band_of_the_rate_distribution(trials):
    shares = np.linspace(0.01, 0.99, 50)
    levels = np.exp(SPREAD * norm.ppf(shares))
    runs = experiments(trials, 0.3).rate.values[0, :1000]
    _, low, high = np.stack([distribution_interval(run, levels, 0.95) for run in runs], axis=1)
    covered = ((low <= shares) & (shares <= high)).mean(axis=0)
    print(f"\nband, {trials} trials: {covered.mean():.1%}, least {covered.min():.1%}", end=" ")
    assert covered.mean() > 0.95 - SLACK
    assert covered.min() > 0.92


def test_treating_users_as_independent_would_fail_these_checks():
    rate = experiments(100, 0.3).rate.sel(scheme="a")
    pooled = rate.values.reshape(RUNS, -1) < 1
    cube = xr.Dataset({"low_rate": (("run", "trial"), pooled)}, {"scheme": "a"})
    assert coverage("outage, users taken as independent", stats.mean(cube, "low_rate"), 0.5) < 0.75


@pytest.mark.parametrize("trials", [1, 8, 100])
def test_shares_are_covered_at_every_true_share(trials):
    """Exact, by enumerating the outcomes: 0% and 100% included."""
    hits = np.arange(trials + 1)
    met = xr.Dataset({"met": (("hits", "trial"), hits[:-1] < hits[:, None])}, {"scheme": "a"})
    table = stats.mean(met, "met").squeeze("scheme")
    truth = np.linspace(0, 1, 1001)[:, None]
    inside = (table.low.values <= truth) & (truth <= table.high.values)
    worst = (binom.pmf(hits, trials, truth) * inside).sum(axis=1).min()
    print(f"\nshare, {trials} trials, worst case: {worst:.1%}", end=" ")
    assert 0.95 <= worst < 0.98


@pytest.mark.parametrize(("wins", "losses"), [(0.01, 0), (0.3, 0.1), (0.5, 0.5)])
def test_paired_shares(wins, losses):
    draw = np.random.default_rng(1).random((RUNS, 30))
    met = [draw < wins, draw > 1 - losses]
    cube = xr.Dataset({"met": (("scheme", "run", "trial"), met)}, {"scheme": ["a", "b"]})
    table = stats.difference(cube, "a", "b", "met")
    assert coverage(f"paired shares {wins} and {losses}, 30 trials", table, wins - losses) > 0.95
