import numpy as np
import pytest
from matplotlib.figure import Figure

import mnnoma
from mnnoma import InputError, plot


@pytest.fixture(scope="module")
def scenario():
    taps = np.random.default_rng(0).normal(size=(3, 2, 2)) @ [0.5, 0.5j]
    return mnnoma.Scenario(taps, [16, 8, 16], base_spacing_khz=1000, cp_fraction=0.25, snr_db=20)


@pytest.fixture(scope="module")
def result(scenario):
    """User 1 sends on one wide subcarrier, at 6 MHz, and user 2 on one narrow, at 11 MHz."""
    power = [np.zeros(16), np.eye(8)[3], 10 * np.eye(16)[11]]
    return mnnoma.allocate(scenario, lambda _: (power, [2, 0, 1]))


@pytest.fixture
def ax():
    return Figure().subplots()


def test_allocation_places_each_subcarrier_at_its_frequency_width_and_row(scenario, result, ax):
    assert plot.allocation(scenario, result, ax=ax) is ax
    [cells] = ax.collections
    boxes = [path.get_extents() for path in cells.get_paths()]
    assert [(box.x0, box.x1) for box in boxes] == [(10.5, 11.5), (5, 7)]
    assert [box.intervaly.mean() for box in boxes] == pytest.approx([0, 2])
    assert cells.get_array().tolist() == [10, 0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["2 (16)", "0 (16)", "1 (8)"]


def test_allocation_shows_whole_blocks_around_the_carrier_and_the_edges_of_the_band(ax):
    """The band is -12 to 11 MHz. Blocks are 3 MHz wide for user 0, and 6 MHz for user 1."""
    grid = {"base_spacing_khz": 1000, "used_subcarriers": 24, "block_size": 3}
    scenario = mnnoma.Scenario(np.ones((2, 1)), [32, 16], **grid)
    power = [np.zeros(32), np.zeros(16)]
    power[0][[-12, -11, -10, 0, 1, 2]], power[1][[-3, -2, -1]] = 1, 0.1
    result = mnnoma.allocate(scenario, lambda _: power)
    plot.allocation(scenario, result, ax=ax)
    [cells] = ax.collections
    boxes = [path.get_extents() for path in cells.get_paths()]
    assert [(box.x0, box.x1) for box in boxes] == [(-12.5, -9.5), (-0.5, 2.5), (-7, -1)]
    assert cells.get_array().tolist() == pytest.approx([0, 0, -10])
    assert [line.get_xdata()[0] for line in ax.lines] == [-12.5, 11.5]
    assert (ax.get_xlim(), ax.get_xlabel()) == ((-17, 15.5), "Frequency from the carrier (MHz)")

    own = plot.interference(scenario, result, fft_size=16, ax=Figure().subplots()).patches[0]
    level, edges, _ = own.get_data()
    assert (edges[:-1] + 1)[level > -20].tolist() == [-6, -4, -2]


def test_interference_is_what_a_user_decoded_earlier_hears(scenario, result, ax):
    assert plot.interference(scenario, result, ax=ax) is ax
    [drawn] = [patch for patch in ax.patches if patch.get_label() == "INI from FFT 8"]
    heard = mnnoma.interference(scenario, result.power, result.decode_order)[0] / scenario.noise
    np.testing.assert_allclose(10 ** (drawn.get_data().values / 10), np.maximum(heard, 0.01))
    with pytest.raises(InputError, match=r"fft_size: no user has 4; choose from \[8, 16\]"):
        plot.interference(scenario, result, fft_size=4, ax=ax)


def test_under_time_sharing_the_rows_are_turns_with_their_shares_and_there_is_no_ini(scenario, ax):
    """Under proportional fairness, a turn's share is that of its users among all."""
    scenario = scenario.replace(fairness_alpha=1, min_rate=0)
    result = mnnoma.allocate(scenario, "tdm")
    [shares] = plot.allocation(scenario, result, ax=ax).child_axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0 (16)", "2 (16)", "1 (8)"]
    assert [label.get_text() for label in shares.get_yticklabels()] == ["67%", "33%"]
    assert (shares.get_yticks().tolist(), ax.lines[0].get_ydata()[0]) == ([0.5, 2], 1.5)
    drawn = plot.interference(scenario, result, ax=Figure().subplots()).patches
    assert [patch.get_label() for patch in drawn] == ["Own users (FFT 16)"]


def test_equal_antennas_each_receive_what_one_does(scenario, result, ax):
    taps = np.repeat(scenario.taps[:, None], 3, axis=1)
    array = mnnoma.Scenario(taps, [16, 8, 16], base_spacing_khz=1000, cp_fraction=0.25, snr_db=20)
    same = mnnoma.allocate(array, lambda _: (result.power, result.decode_order))
    one = plot.interference(scenario, result, ax=Figure().subplots()).patches
    for found, expected in zip(plot.interference(array, same, ax=ax).patches, one, strict=True):
        np.testing.assert_allclose(found.get_data().values, expected.get_data().values, atol=1e-6)
    assert "per antenna" in ax.get_ylabel()
    assert len(plot.allocation(array, same, ax=Figure().subplots()).collections[0].get_paths()) == 2


def test_convergence_draws_stage_two_and_refuses_other_results(scenario, result, ax):
    solved = mnnoma.allocate(scenario, "two_stage")
    assert plot.convergence(solved, ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), solved.objective)
    with pytest.raises(InputError, match="two_stage or joint"):
        plot.convergence(result, ax=ax)


def test_a_result_of_another_scenario_is_refused(scenario, result, ax):
    other = mnnoma.Scenario(scenario.taps, [16, 16, 16])
    with pytest.raises(InputError, match="user 1 needs 16"):
        plot.allocation(other, result, ax=ax)
