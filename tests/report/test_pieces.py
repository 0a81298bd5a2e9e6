"""A cube that is too large to load is read in pieces, with the same results."""

import pytest
import xarray as xr
import zarr

from mnnoma import InputError, stats
from mnnoma.report import memory_mb, process_mb, reading
from mnnoma.report.figures import sweep_figure
from mnnoma.report.page import section
from mnnoma.report.terminal import results_text
from tests.report.cubes import make_cube, save, skipping, with_coding, with_config, with_services

POINT = 2 * 5 * 6  # rates


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    cube = make_cube(["two_stage", "bwp"], 5, case=["a", "b"], window_fraction=[0, 0.5, 1])
    cube = with_services(skipping(with_coding(cube, cube.rate < 0.6), cube.trial == 1))
    cube = with_config(cube, system={"mcs_table": None}, sweeps={"demo": {"case": {"b": CODED}}})
    cube = with_config(cube, system={"fairness_alpha": 1})
    return save(cube, tmp_path_factory.mktemp("cube") / "a.zarr")


CODED = {"mcs_table": "qam64"}


def products(path):
    cube = reading.open_cube(path)
    summary = stats.summary(cube)
    lines = [
        line.get_xydata().tolist()
        for kind in ("objective", "users_lost")
        for line in sweep_figure(cube, kind).axes[0].lines
    ]
    return summary.to_csv(), section(cube, summary), results_text([cube]), str(lines)


def test_the_products_are_the_same_and_no_read_is_larger_than_a_piece(path, monkeypatch):
    expected, sizes, read = products(path), [], zarr.Array.__getitem__

    def counting(array, key):
        sizes.append((values := read(array, key)).size)
        return values

    monkeypatch.setattr(reading, "PIECE_RATES", 2 * POINT)
    monkeypatch.setattr(zarr.Array, "__getitem__", counting)
    assert products(path) == expected
    assert max(sizes) == 2 * POINT


def test_a_large_cube_without_checksums_is_refused_by_name_if_a_chunk_is_cut(tmp_path, monkeypatch):
    path = save(make_cube(snr_db=[0, 10]), tmp_path / "cut.zarr")
    next((path / "rate").glob("0*")).write_bytes(b"x" * 20)
    monkeypatch.setattr(reading, "PIECE_RATES", POINT)
    with pytest.raises(InputError, match=r"cut\.zarr: not a readable cube"):
        stats.mean(path)


def test_a_variable_of_the_users_own_is_a_share_in_all_pieces_or_in_none(monkeypatch):
    cube = make_cube(["oma"], snr_db=[0, 10])
    cube = cube.assign(own=(cube.snr_db + 1) * (cube.trial % 2), flat=cube.fairness.mean("snr_db"))
    expected = [stats.mean(cube, name) for name in ("own", "flat")]
    monkeypatch.setattr(reading, "PIECE_RATES", 1)
    for name, table in zip(("own", "flat"), expected, strict=True):
        xr.testing.assert_identical(stats.mean(cube, name), table)


def test_the_declared_memory_grows_only_with_one_point_or_with_the_totals():
    assert memory_mb([(7, 5, 1000, 18)] * 100) == memory_mb([(1000, 2, 2500, 18)]) == 2000
    for shape in [(1, 1, 10**6, 100), (100, 1, 10**6, 1)]:
        assert memory_mb([shape]) == process_mb([shape]) > 2000
