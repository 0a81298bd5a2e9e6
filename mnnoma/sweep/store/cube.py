"""The `cube` job, the only writer of cubes: assemble them aside, then move them into place."""

import json
import platform
import shutil
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from mnnoma.sweep.execution.failures import FAILED, report_failures
from mnnoma.sweep.planning.revision import REVISION
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.blocks import Records
from mnnoma.sweep.store.channel_store import ChannelReader
from mnnoma.sweep.store.labels import VARIABLES, axis_labels
from mnnoma.sweep.store.replay import FORMAT_VERSION, write_replay

PACKAGES = ("mnnoma", "numpy", "scipy", "numba", "cvxpy", "xarray", "zarr", "distributed")
CHUNK_VALUES = 4_000_000


def write_cubes(run: Run) -> None:
    """Replace every cube, or raise and replace none."""
    tables = {draw: run.blocks.gather(run.plan, draw) for draw in run.plan.draws}
    shutil.rmtree(run.output / FAILED, ignore_errors=True)
    if missing := sum(int(np.isnan(table["seconds"]).sum()) for table in tables.values()):
        raise report_failures(run, missing)
    drafts, replaced = run.folder / "drafts", run.folder / "replaced"
    for folder in (drafts, replaced):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
    for name, cube in run.cubes.items():
        _save(run, name, _dataset(run, name, tables), drafts / cube.name)
    seconds = sum(float(table["seconds"].sum()) for table in tables.values())
    usage = json.dumps({"core_hours": seconds / 3600}) + "\n"
    (drafts / run.usage.name).write_text(usage)
    for product in (*run.cubes.values(), run.usage):
        if product.exists():
            product.rename(replaced / product.name)
        (drafts / product.name).rename(product)
    shutil.rmtree(replaced)
    run.published.write_text(usage)


def _dataset(run: Run, name: str, tables: dict[str, Records]) -> xr.Dataset:
    plan, sweep = run.plan, run.plan.sweeps[name]
    schemes = [method.name for method in plan.methods[:-1]]
    users = max(plan.draws[plan.points[key].draw].users for key in sweep.points)
    coords = {"scheme": schemes, **sweep.axes, "trial": range(plan.trials), "user": range(users)}
    cube = xr.Dataset(coords={dim: _coordinate(list(values)) for dim, values in coords.items()})
    for variable, (dims, dtype, _, _) in VARIABLES.items():
        dims = tuple(axis for dim in dims for axis in (sweep.axes if dim == "*" else [dim]))
        shape = [cube.sizes[dim] for dim in dims]
        cube[variable] = dims, np.full(shape, np.nan if dtype is float else 0, dtype)
    arrays = {variable: cube[variable].to_numpy() for variable in VARIABLES}
    draws = {plan.points[key].draw for key in sweep.points}
    fft_sizes = {draw: ChannelReader(run.channels / draw).fft_sizes() for draw in draws}

    for at, key in zip(np.ndindex(*map(len, sweep.axes.values())), sweep.points, strict=True):
        point = plan.points[key]
        draw, sizes = plan.draws[point.draw], fft_sizes[point.draw]
        records = tables[point.draw][:, draw.points.index(key)].T  # (method, trial)
        results, present = records[:-1], slice(draw.users)
        for variable in ("spectral_efficiency", "fairness", "floor_met", "converged", "iterations"):
            arrays[variable][:, *at] = results[variable]
        position = results["decode_position"]
        arrays["rate"][:, *at, :, present] = results["rate"]
        arrays["decode_position"][:, *at, :, present] = np.where(position < 0, np.nan, position)
        arrays["sum_capacity"][*at, :] = records[-1]["spectral_efficiency"]
        arrays["fft_size"][*at, :, present] = sizes
        floors = np.broadcast_to(point.link["min_rate"], len(point.fft_sizes))
        floor = (sizes[..., None] == point.fft_sizes) @ floors
        arrays["rate_floor"][*at, :, present] = floor

    for variable, (_, _, units, long_name) in VARIABLES.items():
        cube[variable].attrs = {"units": units, "long_name": long_name}
    for dim in coords:
        cube[dim].attrs = axis_labels(dim)
    versions = {package: version(package) for package in PACKAGES}
    return cube.assign_attrs(
        format_version=FORMAT_VERSION,
        sweep=name,
        config=json.dumps({**plan.config, "sweeps": {name: sweep.axes}}),
        versions=json.dumps({**versions, "python": platform.python_version()}),
        numerics_revision=REVISION,
    )


def _coordinate(values: list[Any]) -> np.ndarray:
    # Zarr 3 specifies strings of any length, which NumPy holds as objects, but no fixed-width ones.
    return np.array(values, dtype=object if isinstance(values[0], str) else None)


def _save(run: Run, name: str, cube: xr.Dataset, path: Path) -> None:
    encoding = {}
    for variable, array in cube.data_vars.items():
        trials = max(1, CHUNK_VALUES * run.plan.trials // array.size)
        chunks = [min(trials, n) if dim == "trial" else n for dim, n in array.sizes.items()]
        encoding[variable] = {"chunks": tuple(chunks)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        cube.to_zarr(path, mode="w-", zarr_format=3, consolidated=False, encoding=encoding)
        write_replay(run.plan, name, run.channels, path)
        zarr.consolidate_metadata(path)
