"""Coded rates and time sharing in a config, and the results that points share."""

from itertools import product

import numpy as np
import pytest

import mnnoma
from mnnoma.allocation.names import SCHEME_NAMES
from tests.sweep.in_process import SYSTEM, cube, plan_run, sweep

POWERS = ["peak", "average"]


def own(scenario):
    level = {"peak": 0.5, "average": 1.0}[scenario.settings.tdm_power]
    return [np.full(size, level * (user == 0)) for user, size in enumerate(scenario.fft_sizes)]


def replayed(folder, **at):
    return mnnoma.replay(folder / "results" / "snr.zarr", **at)


def test_only_tdm_and_own_schemes_are_solved_again_for_another_tdm_power(tmp_path):
    config = {"trials": 1, "schemes": [*SCHEME_NAMES, own]}
    assert sweep(tmp_path, **config, sweeps={"snr": {"tdm_power": POWERS}}) == len(SCHEME_NAMES) + 3
    for power in POWERS:
        cell = cube(tmp_path).sel(tdm_power=power, trial=0)
        scenario = replayed(tmp_path, trial=0, tdm_power=power)
        assert scenario.settings.tdm_power == power
        assert cell.sum_capacity == pytest.approx(mnnoma.sum_capacity(scenario), rel=1e-9)
        for scheme, rate in zip(config["schemes"], cell.rate, strict=True):
            np.testing.assert_allclose(rate, mnnoma.allocate(scenario, scheme).rate, rtol=1e-6)
    peak, average = cube(tmp_path).spectral_efficiency.sel(scheme="tdm", trial=0)
    assert average > peak


def test_work_at_one_tdm_power_serves_a_later_run_at_the_other(tmp_path):
    config = {"trials": 1, "schemes": ["oma", "tdm"], "sweeps": {"snr": {}}}
    assert sweep(tmp_path, **config, system=SYSTEM | {"tdm_power": "average"}) == 2
    assert sweep(tmp_path, **config) == 1


def test_tdm_power_without_tdm_is_warned_of(tmp_path):
    sweeps = {"snr": {"tdm_power": POWERS}}
    (warning,) = plan_run(tmp_path, sweeps=sweeps).plan.warnings
    assert "add tdm to schemes" in warning
    assert not plan_run(tmp_path, schemes=["tdm"], sweeps=sweeps).plan.warnings


def test_a_grid_of_tables_and_margins_solves_the_shannon_rates_once(tmp_path):
    axes = {"mcs_table": [None, "QAM64"], "mcs_margin_db": [0, 6]}
    assert sweep(tmp_path, trials=1, schemes="oma", sweeps={"snr": axes}) == 3
    found = cube(tmp_path).sel(scheme="oma", trial=0)
    assert found.mcs_table.values.tolist() == ["none", "qam64"]
    for table, margin in product(["none", "qam64"], [0, 6]):
        scenario = replayed(tmp_path, trial=0, mcs_table=table, mcs_margin_db=margin)
        expected = (None, 0) if table == "none" else (table, margin)
        assert (scenario.settings.mcs_table, scenario.settings.mcs_margin_db) == expected
        rate = found.rate.sel(mcs_table=table, mcs_margin_db=margin)
        np.testing.assert_allclose(rate, mnnoma.allocate(scenario, "oma").rate)
    assert replayed(tmp_path, trial=0, mcs_table=None, mcs_margin_db=0).settings.mcs_table is None
    (shannon, _), (coded, careful) = found.spectral_efficiency
    assert shannon > coded > careful > 0


@pytest.mark.parametrize(
    ("system", "axes"),
    [
        ({"mcs_margin_db": 2}, {"mcs_table": ["None", "qam64"]}),
        ({"mcs_margin_db": 2, "mcs_table": "qam64"}, {"case": {"a": {"mcs_table": None}, "b": {}}}),
        ({}, {"case": {"a": {}, "b": {"mcs_table": "qam64", "mcs_margin_db": 2}}}),
    ],
)
def test_a_margin_acts_only_where_there_is_a_table(tmp_path, system, axes):
    def points(system, axes):
        plan = plan_run(tmp_path, system=SYSTEM | system, sweeps={"a": axes}).plan
        return plan.sweeps["a"].points

    coded = {"mcs_table": "qam64", "mcs_margin_db": 2}
    assert points(system, axes) == points({}, {}) + points(coded, {})
