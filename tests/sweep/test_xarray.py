"""The operations that users apply to a cube which they have opened with plain xarray."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from tests.sweep.in_process import sweep

SERVICES = {"car": {"spacing_khz": 240}, "träin": {"spacing_khz": 480}}
SYSTEM = {"users": 3, "sample_rate_mhz": 3.84, "services": SERVICES, "min_rate": 0}
AXES = {"case": {"few": {"users": 2}, "many more": {}}, "model": ["EPA", "flat"], "snr_db": [0, 10]}
TEXTS = ["scheme", "case", "model"]

pytestmark = pytest.mark.filterwarnings("ignore:.*does not have a Zarr V3 specification")


def opened(folder, **config):
    sweep(folder, trials=2, system=SYSTEM, sweeps={"snr": AXES}, **config)
    return xr.open_zarr(folder / "results" / "snr.zarr")


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    return opened(tmp_path_factory.mktemp("xarray"), schemes=["oma", "stage1"])


@pytest.mark.parametrize("axis", TEXTS)
def test_a_text_axis_names_the_best_and_groups(cube, axis):
    mean = cube.spectral_efficiency.mean("trial")
    labels = cube[axis].astype(str).values
    assert (mean.idxmax(axis).values == labels[mean.argmax(axis).values]).all()
    grouped = mean.groupby(axis).mean(...)
    assert grouped.sel({axis: labels[1]}).values == pytest.approx(
        mean.isel({axis: 1}).mean().values
    )


def test_services_filter_and_group(cube):
    rate = cube.rate.load()
    expected = rate.values[:, cube.service.values == "träin"].mean()
    assert float(cube.where(cube.service == "träin").rate.mean()) == pytest.approx(expected)
    assert float(rate.groupby("service").mean(...).sel(service="träin")) == pytest.approx(expected)


def test_cubes_with_labels_of_other_lengths_join_and_save_whole(cube, tmp_path):
    other = opened(tmp_path, schemes=["iwf_greedy"])
    keep = {"data_vars": "minimal", "coords": "minimal", "compat": "equals"}
    joined = xr.concat([cube, other], "scheme", **keep)
    merged = xr.merge([cube.rate, other.rate], join="outer", compat="no_conflicts")
    assert merged.rate.sel(scheme=joined.scheme).equals(joined.rate)
    for name, both in {"joined": joined, "merged": merged}.items():
        both.load().to_zarr(tmp_path / name, consolidated=False)
        saved = xr.open_zarr(tmp_path / name, consolidated=False)
        assert set(saved.scheme.values) == {"oma", "stage1", "iwf_greedy"}


def test_a_cube_becomes_a_table_a_netcdf_file_and_a_plot(cube, tmp_path):
    table = cube.to_dataframe().reset_index()
    assert table.query("scheme == 'oma'").rate.sum() == pytest.approx(float(cube.rate[0].sum()))
    cube.to_netcdf(tmp_path / "cube.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "cube.nc"), cube)
    mean = cube.fair_rate.mean("trial").sel(case="few")
    lines = mean.sel(model="EPA").plot(hue="scheme", ax=Figure().subplots())
    np.testing.assert_array_equal(lines[1].get_ydata(), mean.sel(model="EPA", scheme="stage1"))
    (line,) = mean.sel(scheme="oma", snr_db=0).plot(ax=Figure().subplots())
    assert list(line.get_xdata()) == ["EPA", "flat"]
