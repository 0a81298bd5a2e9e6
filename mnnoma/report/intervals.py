"""Confidence intervals on plain arrays. The trial is the sampling unit, and NaN is no value."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, stdtrit  # scipy.stats takes a second to import

from mnnoma.model.arrays import Floats

_BATCH_VALUES = 2_000_000


class Interval(NamedTuple):
    estimate: Floats
    low: Floats
    high: Floats


def moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The count, mean and unbiased variance along the last axis; NaN where there are too few."""
    count = np.sum(~np.isnan(values), axis=-1)
    mean = np.nansum(values, axis=-1) / np.where(count > 0, count, np.nan)
    squares = np.nansum((values - mean[..., None]) ** 2, axis=-1)
    return count, mean, squares / np.where(count > 1, count - 1, np.nan)


def student_half_width(variance: Floats, count: Floats, confidence: float) -> Floats:
    return stdtrit(count - 1, (1 + confidence) / 2) * np.sqrt(variance / np.maximum(count, 1))


def binomial_limits(share: Floats, count: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Clopper and Pearson's exact limits, which keep their width at 0% and 100%."""
    hits, misses, tail = share * count, (1 - share) * count, (1 - confidence) / 2
    low = np.where(share == 0, 0.0, betaincinv(hits, misses + 1, tail))
    high = np.where(share == 1, 1.0, betaincinv(hits + 1, misses, 1 - tail))
    return low, high


def paired_limits(
    wins: Floats, losses: Floats, count: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """Limits of (share of wins - share of losses), each share taking half of the error rate."""
    each = (1 + confidence) / 2
    wins_low, wins_high = binomial_limits(wins, count, each)
    losses_low, losses_high = binomial_limits(losses, count, each)
    return wins_low - losses_high, wins_high - losses_low


def mean_interval(values: Floats, confidence: float) -> Interval:
    """Student's t interval for the mean of (..., trial)."""
    count, mean, variance = moments(values)
    half = student_half_width(variance, count, confidence)
    return Interval(mean, mean - half, mean + half)


def ratio_interval(top: Floats, bottom: Floats, confidence: float) -> Interval:
    """The ratio of the means of two paired samples (..., trial), by the delta method.

    To first order, the ratio R has the error of the mean of (top - R bottom) / mean(bottom).
    """
    paired = ~np.isnan(top + bottom)
    top, bottom = np.where(paired, top, np.nan), np.where(paired, bottom, np.nan)
    scale = moments(bottom)[1]
    scale = np.where(scale > 0, scale, np.nan)
    ratio = moments(top)[1] / scale
    count, _, variance = moments(top - ratio[..., None] * bottom)
    half = student_half_width(variance, count, confidence) / scale
    return Interval(ratio, ratio - half, ratio + half)


def user_mean_interval(values: Floats, confidence: float) -> Interval:
    """Student's t interval for the mean of each trial's mean in (..., trial, user)."""
    return mean_interval(moments(values)[1], confidence)


def share_interval(hit: Floats, confidence: float) -> Interval:
    """The share of ones in (..., trial)."""
    count, share, _ = moments(hit)
    return Interval(share, *binomial_limits(share, count, confidence))


def share_difference_interval(change: Floats, confidence: float) -> Interval:
    """The difference of two paired shares, from each trial's -1, 0 or 1 in (..., trial)."""
    count, wins, _ = moments(np.maximum(change, 0))
    losses = moments(np.maximum(-change, 0))[1]
    return Interval(wins - losses, *paired_limits(wins, losses, count, confidence))


def user_share_interval(hit: Floats, confidence: float) -> Interval:
    """The share of ones in (..., trial, user): binomial limits at the effective sample size."""
    share, count = effective_sample(hit, confidence)
    return Interval(share, *binomial_limits(share, count, confidence))


def distribution_interval(rate: Floats, levels: Floats, confidence: float) -> Interval:
    """The share of the values in (trial, user) that are at or below each of the rising `levels`."""
    batches = np.array_split(levels, min(levels.size, 1 + levels.size * rate.size // _BATCH_VALUES))
    below = (np.where(np.isnan(rate), np.nan, rate <= batch[:, None, None]) for batch in batches)
    share, low, high = np.hstack([user_share_interval(hit, confidence) for hit in below])
    # A distribution never falls, so the limits in its sparse tails borrow from their neighbours.
    return Interval(share, np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1])


def effective_sample(hit: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The share of ones in (..., trial, user), and how many independent users it is worth.

    That count gives a binomial share the variance seen between trials (Korn and Graubard). It
    lies between the number of trials, where a trial's users move as one, and the number of users.
    """
    users, per_trial, _ = moments(hit)
    trials, everyone = np.sum(users > 0, axis=-1), users.sum(axis=-1)
    # A filter may leave the trials with unequal numbers of users; each user still counts once.
    share = np.nansum(hit, axis=(-2, -1)) / np.where(everyone > 0, everyone, np.nan)
    size = users * (trials / np.maximum(everyone, 1))[..., None]
    squares = np.nansum((size * (per_trial - share[..., None])) ** 2, axis=-1)
    least = everyone**2 / np.maximum(np.sum(users**2, axis=-1), 1)  # equal trials as good (Kish)
    tail = (1 + confidence) / 2
    # The variance is itself an estimate, from few trials at worst.
    penalty = (stdtrit(everyone - 1, tail) / stdtrit(least - 1, tail)) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        variance_of_share = squares / trials**2 * least / (least - 1)
        count = penalty * share * (1 - share) / variance_of_share
    # Only trials that hold the rarer outcome show how far it spreads within a trial. So a trial
    # is worth no more users than there are such trials, and just one at 0% and 100%.
    witnesses = np.minimum(np.sum(per_trial > 0, axis=-1), np.sum(per_trial < 1, axis=-1))
    most = np.minimum(everyone, trials * witnesses)
    return share, np.fmax(np.minimum(count, most), least)


def quantile_interval(rate: Floats, share: float, confidence: float) -> Interval:
    """A quantile of the non-negative values in (trial, user), between two order statistics.

    Their ranks are the binomial ones at the effective sample size. Where the sample is too small
    to have such a rank, the limit is 0 or infinity.
    """
    ordered = np.sort(rate[~np.isnan(rate)])
    if not ordered.size:
        return Interval(*np.full(3, np.nan))
    estimate = np.quantile(ordered, share)
    below = np.where(np.isnan(rate), np.nan, rate <= estimate)
    count = int(effective_sample(below, confidence)[1])
    ranks, tail = np.arange(1, count + 1), (1 - confidence) / 2
    under = betainc(ranks, count - ranks + 1, share)  # P(the value of this rank <= the quantile)
    lows, highs = ranks[under >= 1 - tail], ranks[under <= tail]
    # One effective rank stands for a run of real ones: take the run's outer end.
    low = ordered[(lows[-1] - 1) * ordered.size // count] if lows.size else 0.0
    high = ordered[-(-highs[0] * ordered.size // count) - 1] if highs.size else np.inf
    return Interval(*np.array([estimate, low, high]))
