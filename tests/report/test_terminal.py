import numpy as np
import pytest

from mnnoma.report.terminal import results_text
from tests.report.cubes import make_cube, skipping, with_coding, with_config, with_rates

SCHEMES = ["two_stage", "iwf_greedy", "oma", "joint", "joint_fair"]


def blocks(*cubes):
    """The words of each line, by the title of its block."""
    found = {}
    for line in results_text(cubes).splitlines():
        assert len(line) <= 80
        if line.startswith(" "):
            found[next(reversed(found))].append(line.split())
        else:
            found[line] = []
    return found


def texts(means):
    return [f"{value:.2f}" for value in means.values]


def test_the_papers_sweeps_fit_whole_in_80_columns():
    snr = make_cube(SCHEMES, name="snr", snr_db=[0, 5, 10, 15, 20, 25, 30])
    snr = with_rates(snr, 3 * snr.rate)  # two digits before the point, as at 30 dB
    users = make_cube(SCHEMES, name="users", users=[3, 6, 9, 12, 15, 18])
    efficiency, fair, by_users, _ = blocks(snr, users).values()
    assert efficiency[0] == ["snr_db", "0", "5", "10", "15", "20", "25", "30"]
    assert by_users[0] == ["users", "3", "6", "9", "12", "15", "18"]
    oma = snr.sel(scheme="oma")
    assert efficiency[3] == ["oma", *texts(oma.spectral_efficiency.mean("trial"))]
    assert fair[3] == ["oma", *texts(6 * np.exp(np.log(oma.rate).mean("user")).mean("trial"))]


def test_the_measure_that_judges_the_sweep_comes_first():
    def titles(cube):
        return [title.split(": ")[1].split(" (")[0] for title in blocks(cube)]

    cube = make_cube(["oma"], snr_db=[0, 10])
    assert titles(cube) == ["mean spectral efficiency", "mean of Jain's index"]
    fair = with_config(cube, system={"fairness_alpha": 1})
    assert titles(fair) == ["mean fair rate at alpha 1", "mean spectral efficiency"]
    coded = with_coding(fair, fair.user < 3)
    assert titles(coded) == ["mean spectral efficiency", "users lost"]
    assert blocks(coded)["demo: users lost (%)"][1] == ["oma", "50.00", "50.00"]


def test_each_row_of_a_grid_has_its_own_numbers_and_only_tdm_comes_twice():
    cube = make_cube(["oma", "tdm"], snr_db=[0, 10], case=["a", "b"], tdm_power=["peak", "average"])
    _, *rows = next(iter(blocks(cube).values()))
    rows = {" ".join(row[:-2]): row[-2:] for row in rows}
    assert list(rows)[3:] == ["b, oma", "b, tdm (peak)", "b, tdm (average)"]
    means = cube.spectral_efficiency.sel(scheme="tdm", case="b", tdm_power="average").mean("trial")
    assert rows["b, tdm (average)"] == texts(means)


def test_beside_other_axes_each_scheme_has_its_best_window():
    cube = make_cube(["oma"], snr_db=[0, 10], window_fraction=[0, 1])
    cube = with_rates(cube, cube.rate.where(cube.snr_db != cube.window_fraction * 10, 2.0))
    rows = blocks(cube)["demo, at best settings: mean spectral efficiency (bit/s/Hz)"]
    assert rows[1] == ["oma", "12.00", "12.00"]
    alone = blocks(cube.sel(snr_db=0))["demo: mean spectral efficiency (bit/s/Hz)"]
    assert alone[0] == ["window_fraction", "0", "1"]


def test_trials_left_out_are_marked():
    cube = make_cube(["two_stage"], snr_db=[0, 10, 20])
    cube = skipping(cube, (cube.snr_db == 0) | ((cube.snr_db == 10) & (cube.trial == 0)))
    *_, row, note = results_text([cube]).splitlines()
    assert [cell[0] == "*" for cell in row.split()[1:]] == [True, True, False]
    assert "*n/a" in row
    assert "left out" in note


@pytest.mark.parametrize("sweeps", [1, 3, 12])
def test_a_large_run_is_cut_and_says_so_and_names_stay_text(sweeps):
    name = "\x1b[2J\n" + "long" * 30
    cube = make_cube([name, "oma"], 2, name, snr_db=list(range(30)), case=list("abcdefghijklmnop"))
    lines = results_text([cube] * sweeps).splitlines()
    assert len(lines) <= 32
    assert all(len(line) <= 80 and line.isprintable() for line in lines)
    assert lines[1].endswith(" 29")
    assert "summary.csv" in lines[-1]
