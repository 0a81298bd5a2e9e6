"""The `cube` job, the only writer of cubes: assemble them aside, then move them into place."""

import json
import logging
import platform
import shutil
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from mnnoma.allocation.names import REVISIONS
from mnnoma.sweep.execution.failures import FAILED, report_failures
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.channel_store import ChannelReader
from mnnoma.sweep.store.earlier import move_aside
from mnnoma.sweep.store.labels import axis_labels
from mnnoma.sweep.store.records import CAPACITY_FIELD, Records
from mnnoma.sweep.store.replay import FORMAT_VERSION, write_replay
from mnnoma.sweep.store.variables import VARIABLES, outputs

PACKAGES = ("mnnoma", "numpy", "scipy", "numba", "cvxpy", "xarray", "zarr", "distributed")
CHUNK_VALUES = 4_000_000

log = logging.getLogger(__name__)


def write_cubes(run: Run) -> list[str]:
    """Replace every cube, or raise and replace none. Returns where older cubes were moved."""
    tables = {draw: run.batches.gather(run.plan, draw) for draw in run.plan.draws}
    shutil.rmtree(run.output / FAILED, ignore_errors=True)
    if missing := sum(int(np.isnan(table["seconds"]).sum()) for table in tables.values()):
        raise report_failures(run, missing)
    drafts, replaced = run.folder / "drafts", run.folder / "replaced"
    for folder in (drafts, replaced):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
    for name, cube in run.cubes.items():
        _save(run, name, _dataset(run, name, tables), drafts / cube.name)
    notes = []
    for cube in run.cubes.values():
        if place := move_aside(cube, drafts / cube.name):
            notes.append(f"{cube} held results that the new cube does not; they are in {place}.")
            log.warning(notes[-1])
    seconds = sum(float(table["seconds"].sum()) for table in tables.values())
    usage = json.dumps({"core_hours": seconds / 3600}) + "\n"
    (drafts / run.usage.name).write_text(usage)
    for product in (*run.cubes.values(), run.usage):
        if product.exists():
            product.rename(replaced / product.name)
        (drafts / product.name).rename(product)
    shutil.rmtree(replaced)
    run.published.write_text(usage)
    return notes


def _dataset(run: Run, name: str, tables: dict[str, Records]) -> xr.Dataset:
    plan, sweep = run.plan, run.plan.sweeps[name]
    schemes = [method.name for method in plan.schemes]
    users = max(plan.draws[plan.points[key].draw].users for key in sweep.points)
    coords = {"scheme": schemes, **sweep.axes, "trial": range(plan.trials), "user": range(users)}
    cube = xr.Dataset(coords={dim: _coordinate(list(values)) for dim, values in coords.items()})
    for key, variable in VARIABLES.items():
        dims = [axis for dim in variable.dims for axis in (sweep.axes if dim == "*" else [dim])]
        blank: np.ndarray = np.full(
            [cube.sizes[dim] for dim in dims], variable.blank, variable.dtype
        )
        cube[key] = dims, blank, {"units": variable.units, "long_name": variable.long_name}
    arrays = {key: cube[key].to_numpy() for key in VARIABLES}
    draws = {plan.points[key].draw for key in sweep.points}
    fft_sizes = {draw: ChannelReader(run.channels / draw).fft_sizes() for draw in draws}

    for at, key in zip(np.ndindex(*map(len, sweep.axes.values())), sweep.points, strict=True):
        point = plan.points[key]
        draw, sizes = plan.draws[point.draw], fft_sizes[point.draw]
        records = tables[point.draw][:, draw.points.index(key)].T  # (method, trial)
        results, present = records[plan.is_scheme], slice(draw.users)
        for output, variable in outputs().items():
            users_there = [present] if "user" in variable.dims else []
            arrays[output][:, *at, :, *users_there] = results[output]
        arrays["sum_capacity"][*at, :] = records[~plan.is_scheme][0][CAPACITY_FIELD]
        arrays["fft_size"][*at, :, present] = sizes
        floors = np.broadcast_to(point.link["min_rate"], len(point.fft_sizes))
        floor = (sizes[..., None] == point.fft_sizes) @ floors
        arrays["rate_floor"][*at, :, present] = floor

    for dim in coords:
        cube[dim].attrs = axis_labels(dim)
    versions = {package: version(package) for package in PACKAGES}
    return cube.assign_attrs(
        format_version=FORMAT_VERSION,
        sweep=name,
        config=json.dumps({**plan.config, "sweeps": {name: sweep.axes}}),
        versions=json.dumps({**versions, "python": platform.python_version()}),
        numerics_revision=max(REVISIONS.values()),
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
