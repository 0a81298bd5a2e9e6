import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

from mnnoma import InputError, plot, stats
from mnnoma.allocation.names import SCHEME_NAMES
from mnnoma.report.figures import kinds_of, sweep_figure
from mnnoma.report.style import scheme_looks
from tests.report.cubes import make_cube, skipping

ALL = ["two_stage", "iwf_greedy", "oma", "joint", "stage1", "joint_fair", "bwp", "tdm"]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def curve(ax, start):
    [line] = [line for line in ax.lines if line.get_label().startswith(start)]
    return line


@pytest.mark.parametrize(
    ("kind", "scale"), [("spectral_efficiency", 1), ("fairness", 1), ("floor_met", 100)]
)
def test_points_and_bars_are_the_summarys_numbers(ax, kind, scale):
    cube = make_cube(["oma"], snr_db=[10, 0, 20])
    assert getattr(plot, kind)(cube, ax=ax) is ax
    rows = stats.summary(cube).sort_values("snr_db")
    assert curve(ax, "OMA").get_xdata().tolist() == [0, 10, 20]
    np.testing.assert_allclose(curve(ax, "OMA").get_ydata(), scale * rows[kind])
    bars = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(bars, scale * rows[[f"{kind}_low", f"{kind}_high"]], atol=1e-12)
    assert ax.get_xlabel() == "SNR (dB)"


def test_capacity_is_drawn_and_joint_is_marked_as_not_the_papers(ax):
    cube = make_cube(ALL, snr_db=[0, 10])
    plot.spectral_efficiency(cube, ax=ax)
    capacity = curve(ax, "Sum capacity (reference)").get_ydata()
    np.testing.assert_allclose(capacity, cube.sum_capacity.mean("trial"))
    assert "Joint (mnnoma, not the paper)" in [text.get_text() for text in ax.get_legend().texts]


def test_user_rates_is_the_empirical_distribution(ax):
    cube = make_cube(["oma"], users=[3, 6]).sel(users=3)
    rates, shares = curve(plot.user_rates(cube, ax=ax), "OMA").get_data()
    expected = np.sort(cube.rate.values[..., :3], axis=None)
    np.testing.assert_allclose(rates[1:], expected)
    np.testing.assert_allclose(shares, np.linspace(0, 100, expected.size + 1))
    assert curve(ax, "Minimum rate").get_xdata()[0] == 0.5


def test_new_axes_save_as_a_column_with_truetype_fonts():
    ax = plot.spectral_efficiency(make_cube(ALL, snr_db=[0, 10]))
    ax.figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/MediaBox [ 0 0 252 " in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
    assert plt.rcParams["pdf.fonttype"] == plt.rcParamsDefault["pdf.fonttype"]
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert not legend.overlaps(ax.get_window_extent())
    assert legend.x0 >= 0


def test_names_stay_text(ax):
    names = ["_hidden:f", r"a$\nosuch$:f"]
    plot.fairness(make_cube(names, path=[r"$\nor_this$.npy", "b"]), ax=ax)
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    shown = {text.strip() for text in re.findall(r">([^<>]+)</text>", svg.getvalue())}
    assert {*names, r"$\nor_this$.npy"} <= shown


def test_every_built_in_scheme_has_a_name_for_the_legend():
    assert all(look["label"] != name for name, look in scheme_looks(SCHEME_NAMES).items())


def test_each_scheme_keeps_a_colour_and_marker_of_its_own():
    looks = scheme_looks([*ALL, *(f"mine:f{index}" for index in range(5))])
    for key in ("color", "marker"):
        assert len({look[key] for look in looks.values()}) == len(ALL) + 5
    assert scheme_looks(["mine:f0", "oma"]) == {name: looks[name] for name in ("oma", "mine:f0")}


def test_facets_hold_each_slice_on_a_common_scale():
    cube = make_cube(["oma"], isi=[False, True], snr_db=[0, 10, 20])
    panels = plot.facets(plot.spectral_efficiency, cube)
    assert [ax.get_title() for ax in panels] == ["isi: false", "isi: true"]
    assert panels[0].get_ylim() == panels[1].get_ylim()
    expected = cube.spectral_efficiency.sel(scheme="oma", isi=True).mean("trial")
    np.testing.assert_allclose(curve(panels[1], "OMA").get_ydata(), expected)
    own = Figure().subplots(1, 3)
    assert plot.facets(plot.fairness, cube, x="isi", axes=own) == list(own)
    assert own[2].get_title() == "SNR: 20 dB"


def test_a_plot_says_what_to_do_with_too_many_axes(ax):
    cube = make_cube(isi=[False, True], snr_db=[0, 10])
    with pytest.raises(InputError, match=r"cube.sel\(snr_db=0\).*facets"):
        plot.fairness(cube, ax=ax)
    with pytest.raises(InputError, match="no axis 'users'"):
        plot.facets(plot.fairness, cube, x="users")
    with pytest.raises(InputError, match="found 1; give 2"):
        plot.facets(plot.fairness, cube, axes=[ax])


@pytest.mark.parametrize(
    ("values", "scale"),
    [([0, 0.001, 0.01, 0.1], "symlog"), ([1, 10, 100], "log"), ([1, 30, 60], "linear")],
)
def test_values_that_span_decades_get_a_log_axis(ax, values, scale):
    assert plot.fairness(make_cube(["oma"], setting=values), ax=ax).get_xscale() == scale


def test_antennas_that_double_are_evenly_spaced_and_written_out(ax):
    plot.fairness(make_cube(["oma"], antennas=[1, 2, 4, 16]), ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["1", "2", "4", "16"]
    places = ax.transData.transform([(count, 1) for count in (1, 2, 4, 16)])[:, 0]
    assert np.diff(places) / np.diff(places)[0] == pytest.approx([1, 1, 2])


def one_trial_without_axes():
    return make_cube(["mine:f"], trials=1), "A single trial"


def one_value():
    return make_cube(["oma"], trials=1, snr_db=[10]), "A single trial"


def nothing_but_nan():
    cube = make_cube(["two_stage"], trials=2, snr_db=[0, 10])
    return skipping(cube, True), "Up to 2 of 2 trials left out as NaN"


def text_and_boolean_axes():
    cube = make_cube(["two_stage"], model=["EVA", "ETU"], isi=[True], min_rate=[0.5])
    return skipping(cube, cube.trial < 3), "Up to 3 of 12 trials left out as NaN"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "case", [one_trial_without_axes, one_value, nothing_but_nan, text_and_boolean_axes]
)
def test_odd_sweeps_get_every_figure_with_a_note(case):
    cube, note = case()
    with plot.style():
        figures = {kind: sweep_figure(cube, kind) for kind in kinds_of(cube)}
        for figure in figures.values():
            figure.draw_without_rendering()
            assert not any(
                figure.legends[0].get_window_extent().overlaps(ax.get_window_extent())
                for ax in figure.axes
            )
    for kind in ("spectral_efficiency", "fairness", "user_rates"):
        assert [text.get_text() for text in figures[kind].axes[0].texts] == [note]


def test_a_large_grid_says_that_it_shows_a_part():
    cube = make_cube(["oma"], trials=2, snr_db=list(range(20)), min_rate=list(range(19)))
    figure = sweep_figure(cube, "fairness")
    assert len(figure.axes) == 18
    assert figure.get_supxlabel().startswith("18 of 19 panels")
