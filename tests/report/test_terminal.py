import pytest

from mnnoma.report.terminal import results_text
from tests.report.cubes import make_cube, skipping

SCHEMES = ["two_stage", "iwf_greedy", "oma", "joint", "joint_fair"]


def test_the_papers_sweeps_fit_whole():
    snr = make_cube(SCHEMES, name="snr", snr_db=[0, 5, 10, 15, 20, 25, 30])
    users = make_cube(SCHEMES, name="users", users=[3, 6, 9, 12, 15, 18])
    lines = [line.split() for line in results_text([snr, users]).splitlines()]
    assert len(lines) == 13
    assert lines[7] == ["users:", "users", "3", "6", "9", "12", "15", "18"]
    means = snr.sel(scheme="oma").mean("trial")
    assert lines[4][0] == "oma"
    assert lines[4][1::2] == [f"{value:.2f}" for value in means.spectral_efficiency.values]
    jain = [float(cell.strip("()")) for cell in lines[4][2::2]]
    assert jain == pytest.approx(means.fairness.values, abs=0.005)


def test_each_row_of_a_grid_has_its_own_numbers():
    cube = make_cube(["oma", "joint"], snr_db=[0, 10], case=["a", "b", "c"])
    [line] = [line for line in results_text([cube]).splitlines() if "b, joint" in line]
    means = cube.spectral_efficiency.sel(scheme="joint", case="b").mean("trial").values
    assert line.split()[2::2] == [f"{value:.2f}" for value in means]


def test_trials_left_out_are_marked():
    cube = make_cube(["two_stage"], snr_db=[0, 10, 20])
    cube = skipping(cube, (cube.snr_db == 0) | ((cube.snr_db == 10) & (cube.trial == 0)))
    *_, row, note = results_text([cube]).splitlines()
    assert [cell[0] == "*" for cell in row.split()[1:]] == [True, True, False, False, False]
    assert "*n/a" in row
    assert "left out" in note


@pytest.mark.parametrize("sweeps", [1, 3, 12])
def test_a_large_run_is_cut_and_says_so_and_names_stay_text(sweeps):
    name = "\x1b[2J\n" + "long" * 30
    cube = make_cube([name, "oma"], 2, name, snr_db=list(range(30)), case=list("abcdefghijk"))
    lines = results_text([cube] * sweeps).splitlines()
    assert len(lines) <= 18
    assert all(len(line) <= 100 and line.isprintable() for line in lines)
    assert lines[1].endswith(" 29")
    assert "summary.csv" in lines[-1]
