"""A cube that has lost or changed a file is refused by name, and a run writes it again."""

import shutil
from pathlib import Path

import pytest

import mnnoma
from mnnoma import stats
from mnnoma.cli import main
from mnnoma.sweep.status import describe
from mnnoma.sweep.store.integrity import check_cube
from tests.sweep.in_process import assert_same_bits, cube, plan_run, sweep

CONFIG = {"trials": 2, "schemes": "oma"}
HARMS = {
    "deleted": Path.unlink,
    "emptied": lambda file: file.write_bytes(b""),
    "changed": lambda file: file.write_bytes(file.read_bytes()[::-1]),
}


def first_chunk(folder):
    return min(file for file in folder.glob("**/c/**/[0-9]") if file.is_file())


@pytest.mark.parametrize(
    ("part", "harm"),
    [*(("rate", harm) for harm in HARMS), ("converged", "deleted"), ("snr_db", "deleted")],
)
def test_damage_is_refused_by_name_and_mended_without_solving(tmp_path, capsys, part, harm):
    sweep(tmp_path, **CONFIG)
    path, whole = tmp_path / "results" / "snr.zarr", cube(tmp_path)
    (path / part / "c" / ".DS_Store").touch()
    assert plan_run(tmp_path, **CONFIG).is_published()
    HARMS[harm](first_chunk(path / part))
    message = f"{path} is damaged: files of {part} "
    with pytest.raises(mnnoma.InputError, match=message):
        stats.mean(path)
    assert main(["export", str(path), str(tmp_path / "cube.csv")]) == 2
    assert message in capsys.readouterr().err
    status = describe(plan_run(tmp_path, **CONFIG))
    assert f"{path} is damaged (in {part})" in status
    assert "up to date" not in status
    assert sweep(tmp_path, **CONFIG) == 0
    assert_same_bits(cube(tmp_path), whole)
    assert plan_run(tmp_path, **CONFIG).is_published()
    assert not (tmp_path / "results" / "earlier").exists()


def test_lost_channels_leave_the_values_readable_and_a_run_restores_them(tmp_path):
    sweep(tmp_path, **CONFIG)
    path = tmp_path / "results" / "snr.zarr"
    first_chunk(path / "replay").unlink()
    assert stats.mean(path)["estimate"].notnull().all()
    assert not plan_run(tmp_path, **CONFIG).is_published()


def test_the_cube_of_another_plan_is_not_taken_for_this_ones(tmp_path):
    for name, seed in (("mine", 1), ("other", 2)):
        sweep(tmp_path / name, seed=seed, **CONFIG)
    mine, other = (tmp_path / name / "results" / "snr.zarr" for name in ("mine", "other"))
    shutil.copytree(other, mine, dirs_exist_ok=True)
    assert not plan_run(tmp_path / "mine", seed=1, **CONFIG).is_published()


@pytest.mark.parametrize("version", [1, 2])
def test_a_lost_chunk_of_an_older_cube_is_found(tmp_path, version):
    path = tmp_path / "snr.zarr"
    if version == 1:
        shutil.copytree(Path(__file__).with_name("format_1.zarr"), path)
    else:
        shutil.unpack_archive(Path(__file__).with_name("format_2.zip"), tmp_path)
    check_cube(path)
    first_chunk(path / "rate").unlink()
    with pytest.raises(mnnoma.InputError, match="is damaged: files of rate "):
        check_cube(path)
