"""Arrays as other programs save them: paths with delays, spare axes, parts, links and structs."""

import numpy as np
import pytest
import scipy.io
import xarray as xr

from mnnoma import InputError, read_channels
from mnnoma.channel_files import links
from mnnoma.channel_files.formats import matlab
from tests.channel_files.files import WRITERS, gaussian, save_mat73

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GAINS = gaussian((2, 4, 3))
SAMPLES = np.cumsum(np.random.default_rng(1).integers(1, 4, GAINS.shape), axis=2)
DELAY_S = SAMPLES / 7.68e6
TAPS = np.zeros((2, 4, SAMPLES.max() + 1), complex)
np.put_along_axis(TAPS, SAMPLES, GAINS, axis=2)
PATHS = {"variable": "a", "delay_variable": "tau", "align": "none"}


def padded(values, fill):
    return np.pad(values, [(0, 0), (0, 0), (0, 2)], constant_values=fill)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("no_gain", "no_delay"), [(0, -1), (np.nan, np.nan), (0, np.nan)])
def test_padded_paths_in_every_container(tmp_path, name, no_gain, no_delay):
    WRITERS[name](tmp_path / name, a=padded(GAINS, no_gain), tau=padded(DELAY_S, no_delay))
    assert np.array_equal(read_channels(tmp_path / name, delay_variable="tau", align="none"), TAPS)


def test_delays_may_lack_the_axes_of_antennas_and_time(npz):
    gains = gaussian((2, 1, 4, 4, 2, 3, 3), seed=2)  # as many antennas as users, times as paths
    gains[:, 0, 3, :, 0, :, 0] = GAINS
    path = npz(a=gains, tau=DELAY_S[:, None])
    for axes in ("trial,_,3,user,_,path,_", ["trial", 3, "user", "_", "path", 0]):
        assert np.array_equal(read_channels(path, axes=axes, **PATHS), TAPS)


def test_one_vector_of_delays_in_another_unit(npz):
    path = npz(a=GAINS, tau=[0, 1e3 / 7.68, 3e3 / 7.68])
    assert np.array_equal(read_channels(path, delay_unit="ns", **PATHS)[..., [0, 1, 3]], GAINS)


@pytest.mark.parametrize(("fill", "no_delay"), [(np.nan, np.nan), (0, -1), (0, 0)])
def test_powers_in_db_with_phases(npz, fill, no_delay):
    power_db, phase = 20 * np.log10(abs(GAINS)), np.angle(GAINS, deg=True)
    path = npz(p=padded(power_db, fill), phase=padded(phase, fill), tau=padded(DELAY_S, no_delay))
    options = PATHS | {"variable": "p,phase", "gain_unit": "dB", "phase_unit": "deg"}
    assert read_channels(path, **options) == pytest.approx(TAPS)


def test_0_db_is_a_path_where_it_is_the_first_or_has_a_delay(npz):
    late = 1 / 7.68e6
    path = npz(a=[[0, -20], [-20, 0], [0, 0]], tau=[[0, late], [0, late], [0, 0]])
    taps = read_channels(path, axes="user,path", gain_unit="db", **PATHS)
    assert taps[0] == pytest.approx(np.array([[1, 0.1], [0.1, 1], [0, 0]]))


@pytest.mark.parametrize(("name", "exponent"), [("magnitude", 1), ("power", 2)])
def test_linear_sizes_with_phases(npz, name, exponent):
    path = npz(**{name: abs(GAINS) ** exponent}, phase=np.angle(GAINS), tau=DELAY_S)
    options = PATHS | {"variable": f"{name},phase"}
    assert read_channels(path, phase_unit="rad", **options) == pytest.approx(TAPS)
    with pytest.raises(InputError, match="as the imaginary part; for phases, set `phase_unit`"):
        read_channels(path, **options)


def test_a_link_without_paths_is_a_dead_user(npz):
    gains = GAINS * [[1], [1], [1], [0]]
    taps = read_channels(
        npz(a=gains, tau=DELAY_S), **PATHS | {"align": "user", "normalize": "paths"}
    )
    assert np.sum(abs(taps) ** 2, axis=2) == pytest.approx(np.array([[1, 1, 1, 0]] * 2))


def test_axes_of_length_one_need_no_name(npy):
    assert np.array_equal(read_channels(npy(TAPS[None, :, None, ..., None])), TAPS)
    assert np.array_equal(read_channels(npy(TAPS[:1, :, None]), axes="user,tap"), TAPS[:1])
    assert np.array_equal(read_channels(npy(TAPS[:, :1]), axes="trial,tap"), TAPS[:, :1])


def test_parts_as_an_axis_or_as_two_variables(npy, npz):
    parts = np.stack([TAPS.real, TAPS.imag], axis=1)
    assert np.array_equal(read_channels(npy(parts), axes="trial,part,user,tap"), TAPS)
    assert np.array_equal(read_channels(npz(x=TAPS.real, y=TAPS.imag), variable="x, y"), TAPS)


def test_the_files_own_names_for_parts_and_paths(tmp_path):
    gains = (("part", "path", "user"), np.stack([GAINS[0].real.T, GAINS[0].imag.T]))
    data = xr.Dataset({"a": gains, "tau": (("path", "user"), DELAY_S[0].T)})
    data.to_netcdf(tmp_path / "a.h5", engine="h5netcdf")
    taps = read_channels(tmp_path / "a.h5", **PATHS)
    assert np.array_equal(taps, TAPS[:1, :, : taps.shape[2]])


def test_a_list_of_links_is_cut_into_trials(npy, npz):
    taps, paths = npy(np.vstack(TAPS)), npz(a=np.vstack(GAINS), tau=np.vstack(DELAY_S))
    for path, options in [(taps, {"axes": "user,tap"}), (paths, PATHS | {"axes": "user,path"})]:
        assert np.array_equal(read_channels(path, users_per_trial=4, **options), TAPS)
        with pytest.warns(UserWarning, match="the last 2 of its 8 links"):
            three = read_channels(path, users_per_trial=3, **options)
        assert np.array_equal(three[1, 1], TAPS[1, 0, : three.shape[2]])


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_fields_of_structs(tmp_path, version):
    path, stored = tmp_path / "h.mat", TAPS.reshape(8, 1, -1).T * [[[1], [5]]]
    if version == "7.3":
        save_mat73(path, **{"run/h_real": stored.real, "run/h_imag": stored.imag, "run/in/h": TAPS})
    else:
        run = {"h_real": stored.real, "h_imag": stored.imag, "in": {"h": TAPS}, "note": "text"}
        scipy.io.savemat(path, {"fs": 1, "run": run}, do_compression=version == "7")
    options = {"variable": "run/h_real,run/h_imag", "axes": "tap,_,user", "users_per_trial": 4}
    assert np.array_equal(read_channels(path, **options), TAPS)
    assert np.array_equal(read_channels(path, variable="run.in.h"), TAPS)
    with pytest.raises(InputError, match=r"'run' is no array; .*'run/h_real'"):
        read_channels(path, variable="run")


def test_a_struct_beside_an_array_leaves_the_choice_to_the_array(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"h": TAPS, "setup": {"places": np.ones((4, 3))}})
    assert np.array_equal(read_channels(tmp_path / "h.mat"), TAPS)


def test_cells_and_arrays_of_structs_are_refused_by_name(tmp_path):
    many = np.array([(TAPS,), (TAPS,)], [("h", object)])
    cell = np.array([TAPS, "a"], object)
    scipy.io.savemat(tmp_path / "h.mat", {"c": many, "s": {"many": many, "cell": cell}})
    for name, kind in [("c", "struct array"), ("s/many", "struct array"), ("s/cell", "cell")]:
        with pytest.raises(InputError, match=f"MATLAB {kind}, not numbers; .* cat"):
            read_channels(tmp_path / "h.mat", variable=name)


@pytest.mark.parametrize("compressed", [False, True])
def test_an_oversized_struct_is_never_loaded(tmp_path, monkeypatch, compressed):
    both = {"x": 1, "c": {"h": np.zeros((99, 99, 9))}}
    scipy.io.savemat(tmp_path / "h.mat", both, do_compression=compressed)
    monkeypatch.setattr(matlab, "MAX_STRUCT_BYTES", 99 * 99 * 9 * 8)
    monkeypatch.setattr(scipy.io, "loadmat", None)
    with pytest.raises(InputError, match="struct that is too large"):
        read_channels(tmp_path / "h.mat", variable="c")


def test_the_limit_and_the_ban_on_pickles_hold_for_every_variable(npz, monkeypatch):
    monkeypatch.setattr(links, "MAX_VALUES", GAINS.size)
    path = npz(a=GAINS.real, big=np.ones(25), objects=np.array([{}]), tau=DELAY_S)
    for name, message in [("big", "too large"), ("objects", "never unpickled")]:
        for options in ({"variable": f"a,{name}"}, {"variable": "a", "delay_variable": name}):
            with pytest.raises(InputError, match=message):
                read_channels(path, **options)
    with pytest.raises(InputError, match="too large"):  # the taps, not the file
        read_channels(path, exact_delays=True, **PATHS)


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({}, {"delay_variable": None, "axes": "trial,user,path"}, "set `delay_variable`"),
        ({}, {"delay_variable": None, "axes": "trial,user,subcarrier"}, "set `file_spacing_khz`"),
        ({}, {"axes": "trial,user,tap"}, "`delay_variable` has no effect on an axis `tap`"),
        ({}, {"file_sample_rate_hz": 1e6}, "`file_sample_rate_hz` has no effect"),
        ({}, {"axes": "trial,time,path"}, "'time' is not one of .* write _"),
        ({}, {"axes": "trial,4,path"}, "does not fit"),
        ({}, {"axes": "trial,part,path"}, "does not fit"),
        ({}, {"axes": "part,user,path"}, "complex already"),
        ({}, {"gain_unit": "db"}, "complex already"),
        ({}, {"variable": "tau", "phase_unit": "deg"}, "`phase_unit` needs the phases"),
        ({}, {"variable": "tau", "delay_variable": "a"}, "complex, not delays"),
        ({}, {"users_per_trial": 2}, "2 trials already"),
        ({}, {"axes": "_,user,path", "users_per_trial": 5}, "4 links, not 5"),
        (
            {"a": GAINS[..., :1]},
            {"delay_variable": None, "file_spacing_khz": 15},
            r"covers 0.015 MHz",
        ),
        ({"re": GAINS.real, "im": GAINS.imag}, {"variable": "im,re"}, "set `variable: re,im`"),
        ({"b": GAINS[0]}, {"variable": "a,b"}, "need one shape"),
        ({"a": GAINS[None, 0, ..., None]}, {}, "fits in several ways"),
        ({"tau": DELAY_S.T}, {}, r"delays' shape \(3, 4, 2\) does not fit"),
        ({"tau": DELAY_S[..., 0]}, {}, "delays' shape .* does not fit"),
        ({"a": gaussian((4, 4, 3)), "tau": DELAY_S[0]}, {}, "delays' shape .* several ways"),
        ({"tau": DELAY_S * [1, 1, np.nan]}, {}, "gain without a delay at trial 0, user 0, path 2"),
        ({"tau": [0, 1e-7, -1]}, {}, "gain without a delay"),
        ({"a": GAINS.real * np.inf}, {}, "infinite gain"),
        ({"a": GAINS * np.nan}, {}, "every path is zero"),
        ({}, {"delay_variable": None, "normalize": "paths"}, "no paths for `normalize: paths`"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_way_out(npz, arrays, options, message):
    path = npz(**{"a": GAINS, "tau": DELAY_S} | arrays)
    with pytest.raises(InputError, match=message):
        read_channels(path, **PATHS | options)


@pytest.mark.parametrize(
    ("name", "way"), [("a.p2m", "InSite"), ("a.json", "json_normalize"), ("a.XLSX", "Save As")]
)
def test_other_formats_are_refused_with_the_way_to_a_csv(tmp_path, name, way):
    (tmp_path / name).touch()
    with pytest.raises(InputError, match=f"(?=.*{way}).*CSV"):
        read_channels(tmp_path / name)
