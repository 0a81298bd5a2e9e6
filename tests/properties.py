"""What must hold of every scheme's result, stated from the definitions."""

from dataclasses import replace

import numpy as np
import pytest

import mnnoma
from mnnoma.allocation.names import OPTIMISING, SCHEME_NAMES
from tests.systems import fair, has_a_channel, softened


def band_of(scenario):
    base = scenario.fft_sizes.max()
    used, ratio = scenario.settings.used_subcarriers or base, base // scenario.fft_sizes.min()
    return base, -ratio * (used // (2 * ratio)), used


def check_band_and_load(scenario, power, limit, load_rule):
    """Even blocks, an empty edge, the budgets and the limit on the load."""
    base, lowest, used = band_of(scenario)
    size, load = scenario.settings.block_size, np.zeros(base)
    for p in power:
        assert p.min() >= 0
        assert p.sum() <= len(p) * used / base * (1 + 1e-9)
        width = base // len(p)
        count = used // (size * width)
        from_the_edge = np.roll(p, -lowest // width)
        blocks = from_the_edge[: count * size].reshape(count, size)
        assert (blocks == blocks[:, :1]).all()
        assert not from_the_edge[count * size :].any()
        if size > 1:
            load += np.repeat(p > 0, width)
        elif load_rule == "overlap":
            load += np.roll(np.repeat(p > 0, width), -(width // 2))
        else:
            load[::width] += p > 0
    assert load.max() <= limit


def check_parts(scenario, result):
    """At most one user an antenna, no SIC, and no numerology inside another's part."""
    assert not result.sic
    limit = min(scenario.antennas, scenario.settings.users_per_subcarrier)
    check_band_and_load(scenario, result.power, limit, "overlap")
    centres, (base, lowest, _) = {}, band_of(scenario)
    for p in result.power:
        centres.setdefault(len(p), []).extend((np.flatnonzero(p) * base // len(p) - lowest) % base)
    ends = np.ravel(sorted((min(found), max(found)) for found in centres.values() if found))
    assert (np.diff(ends) >= 0).all()


def check_turns(scenario, result):
    """One share a numerology, at most all of the time, and bandwidth parts within each turn."""
    shares = dict(zip(scenario.fft_sizes, result.airtime, strict=True))
    assert result.airtime.tolist() == [shares[size] for size in scenario.fft_sizes]
    assert 0 <= min(shares.values()) <= sum(shares.values()) <= 1 + 1e-9
    for size, share in shares.items():
        counted = share if scenario.settings.tdm_power == "average" else 1
        power = [p * counted * (len(p) == size) for p in result.power]
        check_parts(scenario, replace(result, power=power))


def standing(scenario, rate):
    """The floor first, then the users served where all count, then the objective."""
    met, settings = (rate >= scenario.floor - 1e-4).all(), scenario.settings
    common = not met and settings.on_infeasible == "max_min"
    served = np.count_nonzero(rate) if common or settings.fairness_alpha >= 1 else 0
    if served and served < np.count_nonzero(has_a_channel(scenario)):
        return met, served, 0.0
    if common:
        return met, served, min(rate[rate > 0], default=0)
    return met, served, fair(scenario, rate) if met else softened(scenario, rate)


def assert_no_worse(scenario, rate, rival):
    *ranks, value = standing(scenario, rate)
    assert (*ranks, value + 2e-4) >= standing(scenario, rival)


def rates_of(scenario, result):
    receiver = scenario if result.sic else scenario.replace(sic_residual=1)
    return mnnoma.rates(receiver, result.power, result.decode_order, airtime=result.airtime)


def check_every_scheme(scenario):
    settings = scenario.settings
    results = {scheme: mnnoma.allocate(scenario, scheme) for scheme in SCHEME_NAMES}
    rates = {scheme: rates_of(scenario, result) for scheme, result in results.items()}
    for scheme, result in results.items():
        if scheme == "tdm":
            check_turns(scenario, result)
        else:
            assert (result.airtime == 1).all()
            check_band_and_load(
                scenario, result.power, settings.users_per_subcarrier, settings.load_rule
            )
        rate, optimises = rates[scheme], scheme in OPTIMISING
        assert np.isfinite(rate).all()
        assert (result.status == "floor_met") == (rate >= scenario.floor - 1e-4).all()
        if optimises and settings.on_infeasible == "skip" and result.status == "floor_missed":
            assert np.isnan(result.rate).all()
        else:
            assert result.rate == pytest.approx(rate, rel=1e-12)
        assert (np.diff(result.objective) >= 0).all()
        assert result.converged or not optimises or settings.max_bits  # a cap may keep it swinging
        if optimises and settings.max_bits:
            goal = scenario.replace(fairness_alpha=1) if scheme == "joint_fair" else scenario
            uncapped = mnnoma.allocate(scenario.replace(max_bits=None), scheme)
            assert_no_worse(goal, rate, rates_of(scenario, uncapped))
    check_parts(scenario, results["bwp"])
    assert_no_worse(scenario, rates["joint"], rates["two_stage"])
    if np.isfinite(results["bwp"].rate).all():
        assert_no_worse(scenario, rates["joint"], rates["bwp"])
    return results
