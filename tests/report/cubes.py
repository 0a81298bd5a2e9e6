"""Synthetic cubes in the layout that the pipeline writes."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

FORMAT_1 = Path(__file__).parents[1] / "sweep" / "format_1.zarr"
LEVELS = {"oma": 0.5, "iwf_greedy": 0.7, "two_stage": 0.9, "joint": 1.1}
AXIS_ATTRS = {"snr_db": {"long_name": "SNR", "units": "dB"}}


def make_cube(schemes=("two_stage", "iwf_greedy", "oma"), trials=12, name="demo", seed=0, **axes):
    """Rates that grow along each axis and share a factor within a trial, as real ones do."""
    rng = np.random.default_rng(seed)
    users = max(axes.get("users", [6]))
    coords = {"scheme": np.array(schemes, dtype=object)}
    for axis, values in axes.items():
        values = np.array(values, dtype=object if isinstance(values[0], str) else None)
        coords[axis] = (axis, values, AXIS_ATTRS.get(axis, {}))
    cube = xr.Dataset(coords=coords | {"trial": np.arange(trials), "user": np.arange(users)})
    dims = ("scheme", *axes, "trial", "user")
    rate = xr.DataArray(rng.lognormal(0, 0.25, [cube.sizes[dim] for dim in dims]), dims=dims)
    rate = rate * xr.DataArray([LEVELS.get(scheme, 0.8) for scheme in schemes], dims="scheme")
    rate = rate * xr.DataArray(rng.lognormal(0, 0.1, trials), dims="trial")
    for axis, values in axes.items():
        rate = rate * xr.DataArray(np.linspace(1, 1.5, len(values)), dims=axis)
    rate = rate.where(cube.user < (cube.users if "users" in axes else users))
    present = rate.isel(scheme=0).notnull()
    cube["rate_floor"] = xr.where(present, 0.5, np.nan)
    cube["fft_size"] = xr.where(present, 512 // 2 ** ((cube.user + cube.trial) % 3), np.nan)
    cube["decode_position"] = (0 * rate + cube.user).where(cube.scheme != "oma")
    cube = with_rates(cube, rate)
    cube["converged"] = xr.ones_like(cube.floor_met)
    cube["iterations"] = xr.ones_like(cube.floor_met, dtype=int)
    cube["sum_capacity"] = 1.2 * cube.spectral_efficiency.max("scheme")
    config = {"seed": seed, "system": {"users": 18, "snr_db": 10.0}, "channel": {"model": "EVA"}}
    versions = {"mnnoma": "0.1.0", "numpy": "2.4.6"}
    return cube.assign_attrs(
        format_version=1, sweep=name, config=json.dumps(config), versions=json.dumps(versions)
    )


def with_services(cube, names=("still", "train")):
    """The cube in format 2, its users dealt to the services in another way in each trial."""
    present = cube.fft_size.notnull()
    index = ((cube.user + cube.trial) % 3 == 0).astype(int).broadcast_like(present)
    service = index.copy(data=np.array(names, dtype=object)[index]).where(present, "")
    config = json.loads(cube.attrs["config"])
    config["system"]["services"] = {names[0]: {"spacing_khz": 15}, names[1]: {"spacing_khz": 60}}
    service = service.assign_attrs(names=json.dumps(names), long_name="Service")
    return (
        cube.assign_coords(service=service.variable)
        .assign(
            weight=xr.where(present, 1.0, np.nan),
            bandwidth_mhz=xr.full_like(present.isel(trial=0, user=0, drop=True), 7.68, float),
        )
        .assign_attrs(format_version=2, config=json.dumps(config))
    )


def with_coding(cube, failed):
    """The cube with coded rates, under which the users in the mask `failed` carry nothing."""
    coded = cube.mcs_table != "none" if "mcs_table" in cube.dims else xr.DataArray(True)
    there, failed = 0 * cube.rate, failed & coded
    cube = cube.assign(mcs=there + xr.where(coded, 9, -1), decoded=there + ~failed)
    cube = with_rates(cube, cube.rate * cube.decoded)
    return cube if "mcs_table" in cube.dims else with_config(cube, system={"mcs_table": "qam64"})


def with_config(cube, **sections):
    config = json.loads(cube.attrs["config"])
    config |= {name: config.get(name, {}) | keys for name, keys in sections.items()}
    return cube.assign_attrs(config=json.dumps(config))


def with_rates(cube, rate):
    """The cube with these rates and all that follows from them."""
    total = rate.sum("user", min_count=1)
    return cube.assign(
        rate=rate.assign_attrs(units="bit/s/Hz"),
        spectral_efficiency=total.assign_attrs(units="bit/s/Hz"),
        fairness=total**2 / (rate.count("user") * (rate**2).sum("user")),
        floor_met=((rate >= cube.rate_floor) | cube.rate_floor.isnull()).all("user"),
    )


def skipping(cube, where):
    """The cube with two_stage's trials given up, as `on_infeasible: skip` does."""
    return with_rates(cube, cube.rate.where(~(where & (cube.scheme == "two_stage"))))


def save(cube, path):
    cube.to_zarr(path, zarr_format=2, consolidated=True)
    return path


def finished_run(folder, cube):
    """The arguments of `write_all` for a run that gave this cube."""
    (folder / "usage.json").write_text('{"core_hours": 1.2345}')
    return folder, [save(cube, folder / "0.zarr")], folder / "usage.json"
