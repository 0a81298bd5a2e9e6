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
from mnnoma.sweep.planning.axes import CASE
from mnnoma.sweep.planning.keys import MODEL_REVISION
from mnnoma.sweep.planning.plan import Plan, Sweep
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.channel_store import ChannelReader
from mnnoma.sweep.store.earlier import move_aside
from mnnoma.sweep.store.labels import axis_labels
from mnnoma.sweep.store.records import Records
from mnnoma.sweep.store.replay import write_replay
from mnnoma.sweep.store.variables import FORMAT_VERSION, VARIABLES, outputs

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
    cube = _blank_cube(plan, sweep)
    arrays = {key: cube[key].to_numpy() for key in VARIABLES if key in cube}
    draws = {plan.points[key].draw for key in sweep.points}
    readers = {draw: ChannelReader(run.channels / draw) for draw in draws}
    sources: set[bytes] = set()
    for place, at in enumerate(np.ndindex(*map(len, sweep.axes.values()))):
        point = plan.points[sweep.points[place]]
        draw, reader = plan.draws[point.draw], readers[point.draw]
        records = tables[point.draw][:, draw.points.index(sweep.points[place])].T  # (method, trial)
        sources.update(np.unique(records["source"]).tolist())
        floors = np.broadcast_to(point.link["min_rate"], len(point.fft_sizes))
        values: dict[str, Any] = _outputs(records, plan) | {
            "fft_size": np.array(point.fft_sizes)[reader.groups],
            "rate_floor": floors[reader.groups],
            "bandwidth_mhz": point.bandwidth_hz / 1e6,
        }
        if sweep.services:
            values["service"] = np.array(sweep.services[place], object)[reader.groups]
        if (unknown := np.isnan(values["weight"])).any():  # format 1 had only equal weights
            values["weight"] = np.where(unknown, reader.have_taps, values["weight"])
        where: dict[str, Any] = {"*": at, "user": [slice(draw.users)]}
        for key, array in arrays.items():
            index = [i for dim in VARIABLES[key].dims for i in where.get(dim, [slice(None)])]
            array[tuple(index)] = values[key]
    return cube.assign_attrs(_attributes(plan, name, sources))


def _outputs(records: Records, plan: Plan) -> dict[str, Any]:
    """From the records (method, trial) of one point, each output as the cube holds it."""
    of_schemes, (of_scenario,) = records[plan.is_scheme], records[~plan.is_scheme]
    return {key: (of_schemes if v.by_scheme else of_scenario)[key] for key, v in outputs().items()}


def _blank_cube(plan: Plan, sweep: Sweep) -> xr.Dataset:
    schemes = [method.name for method in plan.schemes]
    users = max(plan.draws[plan.points[key].draw].users for key in sweep.points)
    coords = {"scheme": schemes, **sweep.axes, "trial": range(plan.trials), "user": range(users)}
    cube = xr.Dataset(
        coords={dim: (dim, _coordinate(list(v)), axis_labels(dim)) for dim, v in coords.items()}
    )
    for key, variable in VARIABLES.items():
        dims = [axis for dim in variable.dims for axis in (sweep.axes if dim == "*" else [dim])]
        blank: np.ndarray = np.full([cube.sizes[d] for d in dims], variable.blank, variable.dtype)
        cube[key] = dims, blank, {"units": variable.units, "long_name": variable.long_name}
    if not sweep.services:
        return cube.drop_vars("service")
    names = dict.fromkeys(name for names in sweep.services for name in names)
    cube["service"].attrs["names"] = json.dumps(list(names))
    return cube.set_coords("service")  # as data, text would make `Dataset.where` fail


def _attributes(plan: Plan, name: str, sources: set[bytes]) -> dict[str, Any]:
    sweep = plan.sweeps[name]
    axes = sweep.axes | ({CASE: sweep.cases} if sweep.cases else {})
    versions = {package: version(package) for package in PACKAGES}
    return {
        "format_version": FORMAT_VERSION,
        "sweep": name,
        "config": json.dumps({**plan.config, "sweeps": {name: axes}}),
        "warnings": json.dumps(sweep.warnings),
        "versions": json.dumps({**versions, "python": platform.python_version()}),
        "revisions": json.dumps({m.name: REVISIONS[m.name] for m in plan.methods if not m.is_own}),
        "numerics_revision": MODEL_REVISION + sum(number - 1 for number in REVISIONS.values()),
        "numerics_source": json.dumps(sorted(source.decode() or "unknown" for source in sources)),
    }


def _coordinate(values: list[Any]) -> np.ndarray:
    # Zarr 3 specifies strings of any length, which NumPy holds as objects, but no fixed-width ones.
    return np.array(values, dtype=object if isinstance(values[0], str) else None)


def _save(run: Run, name: str, cube: xr.Dataset, path: Path) -> None:
    encoding = {}
    for key, array in ((key, cube[key]) for key in VARIABLES if key in cube):
        trials = max(1, CHUNK_VALUES * run.plan.trials // array.size)
        chunks = [min(trials, n) if dim == "trial" else n for dim, n in array.sizes.items()]
        encoding[key] = {"chunks": tuple(chunks)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        cube.to_zarr(path, mode="w-", zarr_format=3, consolidated=False, encoding=encoding)
        write_replay(run.plan, name, run.channels, path)
        zarr.consolidate_metadata(path)
