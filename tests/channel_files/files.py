"""Files of channels for the tests, and the responses that they should give."""

from pathlib import Path

import h5py
import numpy as np
import scipy.io
import zarr

CASES = Path(__file__).parents[1] / "cases" / "channel_files"
HARD = CASES.with_name("hard_files")
CASE_OPTIONS = {
    "response.npy": {"axes": "user,subcarrier", "file_spacing_khz": 15},
    "response_300.mat": {
        "axes": "subcarrier,_,user",
        "file_spacing_khz": 15,
        "used_subcarriers": 300,
    },
    "gains_and_delays.npz": {
        "variable": "a",
        "delay_variable": "tau",
        "axes": "user,path",
        "exact_delays": True,
    },
    "struct.mat": {
        "variable": "c/coeff",
        "delay_variable": "c/delay",
        "axes": "path,user",
        "exact_delays": True,
    },
    "taps_20mhz.npy": {"axes": "user,tap", "file_sample_rate_hz": 20e6},
    "real_and_imaginary.npy": {"axes": "user,tap,part"},
    "paths_complex.csv": {"exact_delays": True},
    "paths_units_row.csv": {"exact_delays": True},
    "paths_wrong_units.csv": {"exact_delays": True, "delay_unit": "s", "phase_unit": "deg"},
}
EVA_DELAY_S = np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510]) * 1e-9
EVA_POWER_DB = np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9])


def gaussian(shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


def eva_gains(*links, seed=0):
    """(*links, path), for EVA_DELAY_S."""
    power = 10 ** (EVA_POWER_DB / 10)
    return gaussian((*links, power.size), seed) * np.sqrt(power / power.sum())


def subcarriers(count, spacing_khz=15):
    """In Hz, lowest first."""
    return (np.arange(count) - count // 2) * spacing_khz * 1e3


def response(gain, delay_s, frequency_hz):
    """(..., frequency), from gains (..., path)."""
    turn = np.exp(-2j * np.pi * np.multiply.outer(delay_s, frequency_hz))
    return np.sum(gain[..., None] * turn, axis=-2)


def band_limited(gain, delay_s, rate_hz, before=30, count=160):
    return gain @ np.sinc(np.arange(count) - before - delay_s[:, None] * rate_hz)


def error_db(taps, gain, delay_s, used=512):
    """Each link's RMS error in magnitude, over the central 80% of `used` subcarriers."""
    frequency_hz = subcarriers(int(0.8 * used))
    found = response(taps, np.arange(taps.shape[-1]) / 7.68e6, frequency_hz)
    ratio_db = 20 * np.log10(abs(found / response(gain, delay_s, frequency_hz)))
    return np.sqrt(np.mean(ratio_db**2, axis=-1))


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_mat73(path, **arrays):
    """As MATLAB writes it: a text header, reversed axes, and complex numbers as a compound."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["#refs#/a"] = np.ones((2, 2, 2))
        for name, values in arrays.items():
            values = np.ascontiguousarray(np.atleast_2d(values).T)
            parts = [("real", float), ("imag", float)]
            file[name] = values.view(parts) if np.iscomplexobj(values) else values
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_zarr(path, zarr_format=3, **arrays):
    group = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    for name, values in arrays.items():
        group.create_array(name, data=np.atleast_1d(values))


WRITERS = {
    "taps.npz": np.savez_compressed,
    "v5.mat": lambda path, **arrays: scipy.io.savemat(path, arrays),
    "v73.MAT": save_mat73,
    "taps.h5": save_hdf5,
    "v3.zarr": save_zarr,
    "v2.zarr": lambda path, **arrays: save_zarr(path, 2, **arrays),
}


def covariance_error(found, truth):
    """Each user's relative error in h h^H, for responses (..., antenna, frequency).

    It sees the antennas' relative gains, phases and delays, but not a delay that they share.
    """
    found, truth = (h[..., None, :] * h[..., None, :, :].conj() for h in (found, truth))
    error, size = (np.sum(abs(x) ** 2, axis=(-3, -2, -1)) for x in (found - truth, truth))
    return np.sqrt(error / size)
