"""Plots with `hue`, of the fair rate and of services, and the pipeline's choice among them."""

import io
import re

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

from mnnoma import InputError, plot, stats
from mnnoma.report import FIGURE_KINDS
from mnnoma.report.figures import kinds_of, sweep_figure
from tests.report.cubes import FORMAT_1, make_cube, with_config, with_rates, with_services


def axes():
    return Figure().subplots()


def curves(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def look(line):
    return line.get_color(), line.get_marker(), line.get_fillstyle(), line.get_markerfacecolor()


@pytest.mark.parametrize("kind", ["spectral_efficiency", "fair_rate", "fairness", "floor_met"])
def test_hue_draws_each_slice_as_a_curve_of_its_own(kind):
    cube = make_cube(["oma", "bwp"], case=["b", "a", "c"], snr_db=[10, 0]).drop_vars("sum_capacity")
    draw = getattr(plot, kind)
    together = curves(draw(cube, hue="case", ax=axes()))
    assert len({look(line) for line in together.values()}) == 6
    for case in "abc":
        for name, line in curves(draw(cube.sel(case=case), ax=axes())).items():
            np.testing.assert_array_equal(together[f"{name}, {case}"].get_data(), line.get_data())


def test_the_fair_rate_is_drawn_at_the_alpha_asked_for():
    cube = make_cube(["oma"], snr_db=[0, 10])
    [ax] = plot.facets(plot.fair_rate, cube, axes=[axes()], alpha=2)
    harmonic = 6 / (1 / cube.rate).mean("user")
    np.testing.assert_allclose(curves(ax)["OMA"].get_ydata(), harmonic.mean("trial")[0])
    assert "= 2" in ax.get_ylabel()


def test_the_capacity_is_drawn_once_unless_hue_changes_it():
    cube = make_cube(["oma"], users=[3, 6], snr_db=[0, 10])
    found = curves(plot.spectral_efficiency(cube, hue="snr_db", ax=axes()))
    capacity = cube.sum_capacity.sel(snr_db=10, drop=True)
    line = found["Sum capacity (reference), SNR: 10 dB"]
    np.testing.assert_allclose(line.get_ydata(), capacity.mean("trial"))
    cube = cube.assign(sum_capacity=capacity.broadcast_like(cube.sum_capacity))
    ax = plot.spectral_efficiency(cube, hue="snr_db", ax=axes())
    assert list(curves(ax)) == ["SNR: 0 dB", "SNR: 10 dB", "Sum capacity (reference)"]
    assert ax.get_legend().get_title().get_text() == "OMA"


def test_the_distribution_takes_hue_and_labels_stay_text():
    labels = ["_a", r"$\nosuch$", "007", "<b>"]
    cube = make_cube(["oma"], case=labels)
    ax = plot.user_rates(cube, hue="case", ax=axes())
    np.testing.assert_allclose(
        curves(ax)["007"].get_xdata()[1:], np.sort(cube.rate.sel(case="007"), axis=None)
    )
    for figure in (ax.figure, plot.fairness(cube, ax=axes()).figure):
        with mpl.rc_context({"svg.fonttype": "none"}):
            figure.savefig(svg := io.StringIO(), format="svg")
        shown = {text.strip() for text in re.findall(r">([^<>]+)</text>", svg.getvalue())}
        assert {*labels[:3], "&lt;b&gt;"} <= shown


def test_the_tradeoff_traces_alpha_and_leaves_other_schemes_a_point():
    cube = make_cube(["joint", "oma"], fairness_alpha=[1, 0, 4])
    fixed = cube.rate.isel(fairness_alpha=0, drop=True)
    cube = with_rates(cube, cube.rate.where(cube.scheme == "joint", fixed))
    ax = plot.tradeoff(cube, ax=axes())
    joint, oma = curves(ax).values()
    means = cube[["fairness", "spectral_efficiency"]].mean("trial").sortby("fairness_alpha")
    np.testing.assert_allclose(joint.get_data(), means.sel(scheme="joint").to_array())
    np.testing.assert_allclose(oma.get_data(), means.sel(scheme="oma").to_array()[:, :1])
    named = {text.get_text()[-1]: list(text.xy) for text in ax.texts}
    assert named == dict(zip("014", joint.get_xydata().tolist(), strict=True))
    points = curves(plot.tradeoff(cube.sel(fairness_alpha=4), ax=axes())).values()
    assert [len(line.get_xdata()) for line in points] == [1, 1]


def test_services_are_categories_curves_or_panels():
    cube = with_services(make_cube(["oma"], snr_db=[0, 10]))
    rates = stats.rate_by_service(cube, "Mbit/s").estimate[0]
    ax = plot.rate_by_service(cube.sel(snr_db=10), "Mbit/s", ax=axes())
    np.testing.assert_allclose(curves(ax)["OMA"].get_ydata(), rates.sel(snr_db=10))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["still", "train"]
    ax = plot.outage_by_service(cube, hue="service", ax=axes())
    outage = stats.outage_by_service(cube).estimate.sel(scheme="oma", service="train")
    np.testing.assert_allclose(curves(ax)["train"].get_ydata(), 100 * outage)
    _, train = sweep_figure(cube, "rate_by_service").axes
    assert (train.get_title(), train.get_ylabel()) == ("train", "Rate of a user (Mbit/s)")
    np.testing.assert_allclose(curves(train)["OMA"].get_ydata(), rates.sel(service="train"))
    assert len(sweep_figure(cube.sel(snr_db=0), "outage_by_service").axes) == 1


@pytest.mark.parametrize(
    ("schemes", "further", "panels", "lines"),
    [
        (3, {"isi": [False, True]}, 1, 6),
        (4, {"isi": [False, True]}, 2, 4),
        (2, {"model": list("abcd")}, 4, 2),
        (2, {"case": list("abcd")}, 2, 4),
        (1, {"case": list("abcdefg")}, 7, 1),
        (2, {"case": list("abc"), "isi": [False, True]}, 2, 6),
    ],
)
def test_the_pipeline_puts_up_to_six_curves_in_a_panel(schemes, further, panels, lines):
    cube = make_cube(["oma", "bwp", "joint", "stage1"][:schemes], 2, snr_db=[0, 10], **further)
    found = sweep_figure(cube, "fairness").axes
    assert [len(curves(ax)) for ax in found] == [lines] * panels
    assert len({ax.get_title() for ax in found}) == panels


def test_the_pipeline_draws_further_kinds_where_they_matter():
    def further(cube):
        return set(kinds_of(cube)) ^ set(FIGURE_KINDS)

    cube = make_cube(["joint"], case=["a", "b"])
    assert further(cube) == set()
    assert further(with_services(cube)) == {"rate_by_service", "outage_by_service"}
    assert further(make_cube(fairness_alpha=[0, 1])) == {"fair_rate", "tradeoff"}
    for fair in (
        make_cube(["joint_fair"]),
        with_config(cube, system={"fairness_alpha": 2}),
        with_config(cube, sweeps={"demo": {"case": {"a": {}, "b": {"fairness_alpha": 1}}}}),
    ):
        assert further(fair) == {"fair_rate"}


@pytest.mark.parametrize("draw", [plot.spectral_efficiency, plot.fair_rate])
def test_a_cube_of_format_1_plots(draw):
    expected = stats.mean(FORMAT_1, draw.__name__).estimate.sel(scheme="oma", isi=True)
    found = curves(draw(FORMAT_1, hue="isi", ax=axes()))["OMA, ISI: true"]
    np.testing.assert_allclose(found.get_ydata(), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c, ax: plot.fairness(c, hue="model", ax=ax), "hue: .* no axis 'model'"),
        (lambda c, ax: plot.fairness(c, hue="case", ax=ax), "case has 7 values"),
        (lambda c, ax: plot.fairness(c, ax=ax), "pass hue='case'"),
        (lambda c, ax: plot.facets(plot.fairness, c, x="case", hue="case"), "is x as well"),
        (lambda c, ax: plot.rate_by_service(c, ax=ax), "give service='still'"),
        (lambda c, ax: plot.rate_by_service(c, service="bus", ax=ax), "'bus'.*still, train"),
        (lambda c, ax: plot.facets(plot.rate_by_service, FORMAT_1), "has no services"),
    ],
)
def test_what_cannot_be_drawn_is_named(call, message):
    cube = with_services(make_cube(trials=2, snr_db=[0, 10], case=list("abcdefg")))
    with pytest.raises(InputError, match=message):
        call(cube, axes())
