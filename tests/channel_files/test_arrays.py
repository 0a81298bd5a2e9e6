import fcntl
import json
import pickle
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
import zarr

from mnnoma import InputError, read_channels
from tests.channel_files.files import WRITERS, save_hdf5

TAPS = np.random.default_rng(0).standard_normal((2, 3, 4, 2)).view(complex)[..., 0]
AXES = ("trial", "user", "tap")
MATLAB_FILES = Path(scipy.io.matlab.__file__).parent / "tests" / "data"


@pytest.mark.parametrize("name", WRITERS)
def test_every_container_gives_the_taps_back(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, h=TAPS, rate=7.68e6, snr_db=np.arange(4.0))
    assert np.array_equal(read_channels(path), TAPS)

    WRITERS[name](path, down=TAPS, up=2 * TAPS.T)
    assert np.array_equal(read_channels(path, variable="up", axes="tap,user,trial"), 2 * TAPS)
    with pytest.raises(InputError, match=r"ambiguous.*'down' \(2, 3, 4\), 'up'.*set `variable`"):
        read_channels(path)
    with pytest.raises(InputError, match="no variable 'dwon'; did you mean 'down'"):
        read_channels(path, variable="dwon")


def test_files_that_matlab_itself_wrote():
    if not MATLAB_FILES.is_dir():
        pytest.skip("this SciPy comes without its test files")
    cube = read_channels(MATLAB_FILES / "test3dmatrix_7.4_GLNX86.mat")
    assert np.array_equal(cube, np.arange(1, 25).reshape((2, 3, 4), order="F"))
    row = read_channels(MATLAB_FILES / "testhdf5_7.4_GLNX86.mat", axes="user,tap")
    assert row == pytest.approx(np.pi / 4 * np.arange(9).reshape(1, 1, 9))


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_any_order_of_axes(npy, order):
    path = npy(TAPS.transpose(order))
    assert np.array_equal(read_channels(path, axes=[AXES[axis] for axis in order]), TAPS)


def test_two_axes_need_names(npy, tmp_path):
    with pytest.raises(InputError, match=r"shape \(4, 3\) does not fit .* set `axes`"):
        read_channels(npy(TAPS[0].T))
    assert np.array_equal(read_channels(npy(TAPS[0].T), axes="tap,user"), TAPS[:1])
    scipy.io.savemat(tmp_path / "flat.mat", {"h": TAPS[..., 0]})  # MATLAB drops a last axis of 1
    assert np.array_equal(read_channels(tmp_path / "flat.mat", axes=AXES), TAPS[..., :1])


@pytest.mark.parametrize("name", ["v2.zarr", "v3.zarr", "netcdf.h5"])
def test_a_files_own_axis_names_are_followed(tmp_path, name):
    path, data = tmp_path / name, xr.Dataset({"h": (AXES[::-1], TAPS.real.T)})
    if name.endswith(".h5"):
        data.to_netcdf(path, engine="h5netcdf")
    else:
        data.to_zarr(path, zarr_format=int(name[1]), consolidated=False)
    assert np.array_equal(read_channels(path), TAPS.real)
    with pytest.raises(InputError, match="calls its axes tap,user,trial"):
        read_channels(path, axes=AXES)


def test_nested_variable_and_other_number_types(tmp_path):
    save_hdf5(
        tmp_path / "a.hdf5", **{"run/h": TAPS.astype(">c8"), "count": np.ones((1, 2, 2), "i2")}
    )
    assert read_channels(tmp_path / "a.hdf5", variable="/run/h") == pytest.approx(TAPS, rel=1e-6)
    assert read_channels(tmp_path / "a.hdf5", variable="count").dtype == complex


def test_arrays_are_aligned_and_normalised_only_on_request(npy):
    taps = [[[0, 3, 4], [0, 0, 2], [0, 0, 0]]]
    assert read_channels(npy(taps)).tolist() == taps
    changed = read_channels(npy(taps), align="user", normalize="user")
    assert changed == pytest.approx(np.array([[[0.6, 0.8], [1, 0], [0, 0]]]))


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.where(TAPS[1, 2, 0] == TAPS, np.nan, TAPS), {}, "NaN.* trial 1, user 2, tap 0"),
        (TAPS, {"trials": 3}, "too few trials"),
        (TAPS, {"users": 4}, "too few users"),
        (TAPS, {"users": 0}, "users: should be"),
        (TAPS, {"sample_rate_hz": -1}, "sample_rate_hz: should be"),
        (TAPS, {"normalize": "all"}, "normalize: should be"),
        (TAPS, {"variable": "h"}, "remove `variable`"),
        (TAPS, {"file_sample_rate_hz": 7.68}, "limit is 4096"),
        ([TAPS, TAPS], {}, r"shape \(2, 2, 3, 4\) does not fit"),
        (TAPS[:0], {}, "empty"),
        (0 * TAPS, {}, "every tap is zero"),
        (1e200 * TAPS, {}, "overflows"),
        (np.ones((1, 1, 4097)), {}, "4097 taps"),
        (TAPS.astype(str), {}, "not numbers"),
    ],
)
def test_bad_arrays_and_options_name_the_cause(npy, values, options, message):
    with pytest.raises(InputError, match=message):
        read_channels(npy(values), **options)


def test_an_oversized_array_is_refused_by_its_header(tmp_path):
    shape = (10**6, 1000, 1000)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("h", shape, complex, chunks=(1, 10, 10))
    zarr.create_array(tmp_path / "a.zarr", shape=shape, dtype=complex)
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    for name in ("a.h5", "a.zarr", "a.npy"):
        with pytest.raises(InputError, match=r"too large .* 14,901.2 GiB"):
            read_channels(tmp_path / name)


@pytest.mark.parametrize("name", ["taps.npz", "v5.mat", "v73.MAT", "taps.h5"])
@pytest.mark.parametrize("kept", [0, 0.7])
def test_a_cut_file_is_refused(tmp_path, name, kept):
    path = tmp_path / name
    WRITERS[name](path, h=TAPS)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=f"{name}: cannot be read"):
        read_channels(path)


@pytest.mark.parametrize("name", ["v73.MAT", "taps.h5"])
def test_hdf5_is_read_where_no_lock_can_be_had(tmp_path, name):
    WRITERS[name](tmp_path / name, h=TAPS)
    with (tmp_path / name).open() as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert np.array_equal(read_channels(tmp_path / name), TAPS)


def test_hdf5_is_read_while_the_caller_has_it_open(tmp_path):
    save_hdf5(tmp_path / "a.h5", h=TAPS)
    with h5py.File(tmp_path / "a.h5"):
        assert np.array_equal(read_channels(tmp_path / "a.h5"), TAPS)


def test_values_kept_in_another_file_are_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("h", data=TAPS, external=str(tmp_path / "values.bin"))
    with pytest.raises(InputError, match="links to other files"):
        read_channels(tmp_path / "a.h5")


def test_missing_and_unknown_files(tmp_path):
    (tmp_path / "taps.pkl").touch()
    for name, message in [("a.npy", "no such file"), ("taps.pkl", "unknown kind"), ("", "as Zarr")]:
        with pytest.raises(InputError, match=message):
            read_channels(tmp_path / name)


class LeavesAMark:
    def __init__(self, mark):
        self.mark = mark

    def __reduce__(self):
        return Path.touch, (self.mark,)


def test_nothing_is_unpickled(tmp_path):
    payload = LeavesAMark(tmp_path / "mark")
    np.save(tmp_path / "objects.npy", np.full((1, 1, 1), payload))
    np.savez(tmp_path / "objects.npz", h=np.full((1, 1, 1), payload))
    (tmp_path / "renamed.npy").write_bytes(pickle.dumps(payload))
    store = tmp_path / "codec.zarr"
    zarr.create_array(store, shape=(1, 1, 1), dtype=float, zarr_format=2)
    metadata = json.loads((store / ".zarray").read_text()) | {"compressor": {"id": "pickle"}}
    (store / ".zarray").write_text(json.dumps(metadata))
    (store / "0.0.0").write_bytes(pickle.dumps(payload))
    for name in ("objects.npy", "objects.npz", "renamed.npy", "codec.zarr"):
        with pytest.raises(InputError, match=name):
            read_channels(tmp_path / name)
    assert not payload.mark.exists()
