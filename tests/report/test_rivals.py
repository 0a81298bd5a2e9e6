"""NOMA against the best orthogonal scheme, and coded against Shannon rates."""

import html
import itertools
import re

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from mnnoma import InputError, plot, stats
from mnnoma.report.figures import kinds_of, sweep_figure
from mnnoma.report.intervals import ratio_interval
from mnnoma.report.page import section, write_page
from tests.report.cubes import (
    FORMAT_1,
    make_cube,
    skipping,
    with_coding,
    with_config,
    with_rates,
    with_services,
)

SCHEMES = ["joint_fair", "bwp", "two_stage", "tdm", "oma"]
POWERS = ["peak", "average"]


def shuffled(seed=0, alpha=1, **axes):
    """A cube in which any scheme and any design may be the best. Only tdm heeds tdm_power."""
    cube = make_cube(SCHEMES, 6, seed=seed, **axes)
    rate = cube.rate.copy(data=np.random.default_rng(seed).lognormal(0, 0.5, cube.rate.shape))
    if "tdm_power" in axes:
        rate = rate.where(cube.scheme == "tdm", rate.sel(tdm_power="peak", drop=True))
    return with_config(with_rates(cube, rate), system={"fairness_alpha": alpha})


def fair(cube, **at):
    return 6 * scipy.stats.gmean(cube.rate.sel(at).values, axis=-1)


def page_text(cube, tmp_path):
    write_page(tmp_path / "a.html", [section(cube, stats.summary(cube))], 1)
    source = (tmp_path / "a.html").read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_the_lead_is_that_of_a_plain_search_over_schemes_and_designs(seed):
    cube = shuffled(
        seed, window_fraction=[0, 1], snr_db=[0, 10], mcs_margin_db=[4, 0, 2], tdm_power=POWERS
    )
    leads = stats.lead_over_orthogonal(cube)
    assert leads.scheme.values.tolist() == ["joint_fair", "two_stage"]
    assert (leads.snr_db.units, leads.gain.units) == ("dB", "1")

    def best(schemes, **point):
        keys = ("scheme", "window_fraction", "mcs_margin_db")
        options = itertools.product(schemes, [0, 1], [0, 2, 4])
        options = [dict(zip(keys, option, strict=True)) for option in options]
        choice = max(options, key=lambda option: fair(cube, **option, **point).mean())
        return list(choice.values()), fair(cube, **choice, **point)

    for power in POWERS:
        point = {"snr_db": 10, "tdm_power": power}
        (own, ours), (rival, theirs) = (
            best(["two_stage"], **point),
            best(["bwp", "tdm", "oma"], **point),
        )
        found = leads.sel(scheme="two_stage", **point)
        assert [found.window_fraction, found.mcs_margin_db] == own[1:]
        assert [found.rival, found.rival_window_fraction, found.rival_mcs_margin_db] == rival
        limits = scipy.stats.ttest_rel(ours, theirs).confidence_interval()
        assert [found.low.item(), found.high.item()] == pytest.approx(list(limits))
        assert found.gain.item() == pytest.approx(ours.mean() / theirs.mean() - 1)


def test_the_interval_of_a_ratio_covers_as_it_says():
    rng = np.random.default_rng(0)
    common = rng.lognormal(0, 0.2, (4000, 20))
    top, bottom = (level * common + rng.normal(0, 0.3, common.shape) for level in (6, 5))
    _, low, high = ratio_interval(top, bottom, 0.95)
    assert ((low < 1.2) & (high > 1.2)).mean() == pytest.approx(0.95, abs=0.012)


def test_each_point_is_judged_by_its_own_objective():
    cases = {"sum": {"fairness_alpha": 0}, "fair": {}, "coded": {"mcs_table": "qam64"}}
    cases |= {"harmonic": {"fairness_alpha": 2}, "weighted": {"fairness_alpha": 0}}
    cube = with_config(with_services(shuffled(case=list(cases))), sweeps={"demo": {"case": cases}})
    cube["weight"] = cube.weight.where((cube.case != "weighted") | (cube.user > 0), 7)
    best, rate = stats.at_best(cube).sel(scheme="oma"), cube.rate.sel(scheme="oma").values
    expected = {
        "Spectral efficiency": rate[0].sum(-1),
        "Fair rate": 6 * scipy.stats.gmean(rate[1], axis=-1),
        "Fair rate at alpha 2": 6 * scipy.stats.hmean(rate[3], axis=-1),
        "Weighted sum rate": rate[4] @ [3.5, *[0.5] * 5],
    }
    for case, (name, values) in zip(
        ["sum", "fair", "harmonic", "weighted"], expected.items(), strict=True
    ):
        assert best.measure.sel(case=case) == name
        np.testing.assert_allclose(best.objective.sel(case=case), values)
    np.testing.assert_allclose(best.objective.sel(case="coded"), rate[2].sum(-1))
    with pytest.raises(InputError, match="different objectives"):
        stats.at_best(cube, "case")


def test_cases_can_be_design_choices_and_old_cubes_compare_too():
    cube = shuffled(case=["a", "b", "c"])
    best = stats.at_best(cube, ["case"]).sel(scheme="tdm")
    means = {case: fair(cube, scheme="tdm", case=case).mean() for case in "abc"}
    assert best.case.item() == max(means, key=means.get)
    lead = stats.lead_over_orthogonal(FORMAT_1).isel(scheme=0)
    np.testing.assert_allclose(lead.low, stats.difference(FORMAT_1, lead.scheme.item(), "oma").low)


def test_what_cannot_be_compared_is_named():
    with pytest.raises(InputError, match="needs one of bwp, tdm, oma"):
        stats.lead_over_orthogonal(make_cube(["joint", "two_stage"]))
    with pytest.raises(InputError, match="no axis 'case'"):
        stats.at_best(make_cube(), ["case"])
    with pytest.raises(InputError, match="run it with mcs_table"):
        stats.users_lost(make_cube())


def test_the_page_has_both_powers_and_the_caveat(tmp_path):
    cube = shuffled(snr_db=[10], window_fraction=[0, 1], tdm_power=POWERS[::-1])
    boost = xr.where((cube.scheme == "tdm") & (cube.tdm_power == "average"), 10, 1)
    boost = boost * xr.where((cube.scheme == "bwp") & (cube.window_fraction == 1), 4, 1)
    boost = boost * xr.where((cube.scheme == "joint_fair") & (cube.window_fraction == 0), 6, 1)
    cube = skipping(with_rates(cube, cube.rate * boost), cube.trial == 0)
    peak, energy = page_text(cube, tmp_path).split("At peak power")[1].split("At equal energy")
    at = {"snr_db": 10, "tdm_power": "peak"}
    ours = fair(cube, scheme="joint_fair", window_fraction=0, **at).mean()
    theirs = fair(cube, scheme="bwp", window_fraction=1, **at).mean()
    row = f"10 joint_fair (no window) bwp (window 1) {ours:.2f} {theirs:.2f} {ours - theirs:.2f} ["
    assert row in peak
    assert "(1 left out)" in peak
    assert "10 joint_fair (no window) tdm (" in energy
    assert "does not charge time sharing for the wait" in energy
    assert "lacks" not in peak + energy
    assert "This run lacks bwp and tdm" in page_text(make_cube(), tmp_path)


def test_coded_rates_stand_beside_shannons_with_no_margin_and_at_the_best(tmp_path):
    cube = shuffled(mcs_table=["none", "qam256"], mcs_margin_db=[0, 3, 6], tdm_power=POWERS)
    cost = xr.where(cube.mcs_table == "none", 1, 1 - 0.05 * cube.mcs_margin_db)
    cube = with_rates(cube, xr.ones_like(cube.rate) * cost)
    needed = xr.where(cube.scheme == "oma", 6, 3)
    cube = with_coding(cube, (cube.mcs_margin_db < needed) & (cube.user < 3))
    content = section(cube, stats.summary(cube))
    rows = {row[1]: [cell.split()[0] for cell in row[2:]] for row in content["coded"].rows}
    assert len(content["coded"].rows) == 6
    assert (
        rows["bwp"] == rows["tdm at equal energy"] == ["6.00", "3.00", "50.0", "5.10", "0.0", "3"]
    )
    assert rows["oma"] == ["6.00", "3.00", "50.0", "4.20", "0.0", "6"]
    text = page_text(cube, tmp_path)
    assert "the best MCS margin of oma is the largest" in text
    assert "qam256 joint_fair (margin 3 dB) bwp (margin 3 dB) 5.10 5.10 0.00" in text
    assert "none joint_fair bwp 6.00" in text
    assert {"users_lost", "objective"} <= set(kinds_of(cube))
    assert "fair_rate" not in kinds_of(cube)


def test_a_user_without_power_or_beyond_the_count_is_not_lost():
    cube = make_cube(["oma"], users=[3, 6])
    cube = with_coding(cube, cube.user < 2)
    cube["mcs"] = cube.mcs.where(cube.user != 0, -1)
    assert stats.summary(cube).users_lost.tolist() == pytest.approx([1 / 3, 1 / 6])
    [line] = plot.users_lost(cube, ax=Figure().subplots()).lines[-1:]
    assert line.get_ydata() == pytest.approx([100 / 3, 100 / 6])


@pytest.mark.parametrize("kind", ["objective", "spectral_efficiency", "user_rates"])
def test_figures_show_tdm_at_both_powers_and_the_others_once(kind):
    cube = shuffled(snr_db=[0, 10], window_fraction=[0, 1], tdm_power=POWERS)
    panels = sweep_figure(cube, kind).axes
    assert len(panels) == {"objective": 1, "spectral_efficiency": 2, "user_rates": 4}[kind]
    lines = {line.get_label(): line for line in panels[0].lines}
    assert {"OMA", "Time sharing, peak power", "Time sharing, equal energy"} <= set(lines)
    if kind == "objective":
        means = fair(cube, scheme="tdm", tdm_power="average").mean(-1).max(-1)
        np.testing.assert_allclose(lines["Time sharing, equal energy"].get_ydata(), means)
        assert panels[0].get_ylabel() == "Fair rate (bit/s/Hz)"


def test_with_a_panel_a_scheme_tdm_has_two():
    cube = shuffled(snr_db=[0, 10], case=list("abcd"), tdm_power=POWERS).sel(scheme=["bwp", "tdm"])
    titles = [ax.get_title().split("\n")[0] for ax in sweep_figure(cube, "fairness").axes]
    assert titles == ["Bandwidth parts", "tdm_power: peak", "tdm_power: average"]
