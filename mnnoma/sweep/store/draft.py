"""One cube while it is written, a block of trials at a time."""

import json
import platform
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from mnnoma.allocation.names import REVISIONS
from mnnoma.model.fairness import fair_rate
from mnnoma.sweep.planning.axes import CASE
from mnnoma.sweep.planning.keys import MODEL_REVISION
from mnnoma.sweep.planning.plan import Plan
from mnnoma.sweep.store.integrity import CHECKSUMS, REPLAY, checksum
from mnnoma.sweep.store.labels import axis_labels
from mnnoma.sweep.store.layout import (
    AXIS_LETTERS,
    SERVICE_LETTERS,
    block_trials,
    chunk_shape,
    users_of,
)
from mnnoma.sweep.store.records import Records
from mnnoma.sweep.store.replay import write_replay
from mnnoma.sweep.store.variables import FORMAT_VERSION, VARIABLES, outputs

PACKAGES = ("mnnoma", "numpy", "scipy", "numba", "cvxpy", "xarray", "zarr", "distributed")


class Draft:
    def __init__(self, plan: Plan, name: str, path: Path) -> None:
        self.path = path
        self._plan, self._name, self._sweep = plan, name, plan.sweeps[name]
        self._sources: set[bytes] = set()
        self._root = zarr.create_group(path, zarr_format=3)
        with warnings.catch_warnings():
            # Zarr 3 does not specify fixed-width strings yet, but xarray fails on the other kind.
            warnings.filterwarnings("ignore", ".*does not have a Zarr V3 specification")
            self._arrays = self._create_arrays()

    def write(self, trials: range, tables: dict[str, Records], groups: dict[str, Any]) -> None:
        """Store a block, given each point's records (trial, method) and each draw's groups."""
        block = {}
        for key, array in self._arrays.items():
            dims = self._dims(key)
            shape = [
                len(trials) if d == "trial" else n for d, n in zip(dims, array.shape, strict=True)
            ]
            block[key] = np.full(shape, VARIABLES[key].blank, array.dtype)
        for place, at in enumerate(np.ndindex(*map(len, self._sweep.axes.values()))):
            point = self._sweep.points[place]
            group = groups[self._plan.points[point].draw]
            values = self._values(place, tables[point].T, group)
            where: dict[str, Any] = {"*": at, "user": [slice(group.shape[1])]}
            for key, part in block.items():
                index = [i for dim in VARIABLES[key].dims for i in where.get(dim, [slice(None)])]
                part[tuple(index)] = values[key]
        rows = slice(trials.start, trials.stop)
        for key, part in block.items():
            self._arrays[key][
                tuple(rows if d == "trial" else slice(None) for d in self._dims(key))
            ] = part

    def finish(self, channels: Path) -> None:
        parts = [*sorted(self._root.array_keys()), REPLAY]
        self._root.update_attributes(self._attributes())
        write_replay(self._plan, self._name, channels, self.path)
        checksums = {part: checksum(self.path, part) for part in parts}
        self._root.create_group(CHECKSUMS, attributes=checksums)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            warnings.filterwarnings("ignore", ".*does not have a Zarr V3 specification")
            zarr.consolidate_metadata(self.path)

    def _values(self, place: int, records: Records, group: np.ndarray) -> dict[str, Any]:
        """Every variable at one point, from its records (method, trial)."""
        plan, sweep = self._plan, self._sweep
        point = plan.points[sweep.points[place]]
        self._sources.update(records["source"].ravel().tolist())
        of_schemes, (of_scenario,) = records[plan.is_scheme], records[~plan.is_scheme]
        values: dict[str, Any] = {
            key: (of_schemes if variable.by_scheme else of_scenario)[key]
            for key, variable in outputs().items()
        }
        fair = fair_rate(values["rate"], values["weight"], alpha=1)
        values["fair_rate"] = np.where(np.isnan(values["spectral_efficiency"]), np.nan, fair)
        values["fft_size"] = np.array(point.fft_sizes)[group]
        values["rate_floor"] = np.broadcast_to(point.link["min_rate"], len(point.fft_sizes))[group]
        values["bandwidth_mhz"] = point.bandwidth_hz / 1e6
        if sweep.services:
            values["service"] = np.array(sweep.services[place])[group]
        return values

    def _dims(self, key: str) -> list[str]:
        axes = list(self._sweep.axes)
        return [axis for dim in VARIABLES[key].dims for axis in (axes if dim == "*" else [dim])]

    def _create_arrays(self) -> dict[str, Any]:
        """Write the axes, and return the variables, which are still empty."""
        plan, sweep = self._plan, self._sweep
        axes = {
            "scheme": _labels([method.name for method in plan.schemes], AXIS_LETTERS),
            **{axis: _labels(values, AXIS_LETTERS) for axis, values in sweep.axes.items()},
            "trial": np.arange(plan.trials),
            "user": np.arange(users_of(plan, sweep)),
        }
        for dim, values in axes.items():
            labels: Any = axis_labels(dim)
            self._root.create_array(
                dim, data=values, chunks=values.shape, dimension_names=[dim], attributes=labels
            )
        services = list(dict.fromkeys(name for names in sweep.services for name in names))
        absent = [] if services else ["service"]
        if not any(plan.points[key].link.get("mcs_table") for key in sweep.points):
            absent += ["mcs", "decoded"]
        arrays, trials = {}, block_trials(plan)
        for key, variable in VARIABLES.items():
            if key in absent:
                continue
            sizes = {dim: len(axes[dim]) for dim in self._dims(key)}
            names = {"names": json.dumps(services)} if key == "service" else {}
            arrays[key] = self._root.create_array(
                key,
                shape=tuple(sizes.values()),
                chunks=chunk_shape(sizes, trials),
                dtype=_labels(services, SERVICE_LETTERS).dtype
                if key == "service"
                else variable.dtype,
                fill_value=variable.blank,
                dimension_names=list(sizes),
                attributes={"units": variable.units, "long_name": variable.long_name, **names},
            )
        return arrays

    def _attributes(self) -> dict[str, Any]:
        plan, sweep = self._plan, self._sweep
        axes = sweep.axes | ({CASE: sweep.cases} if sweep.cases else {})
        versions = {package: version(package) for package in PACKAGES}
        revisions = {m.name: REVISIONS[m.name] for m in plan.methods if not m.is_own}
        sources = sorted(source.decode() or "unknown" for source in self._sources)
        return {
            "format_version": FORMAT_VERSION,
            "sweep": self._name,
            "config": json.dumps({**plan.config, "sweeps": {self._name: axes}}),
            "warnings": json.dumps(sweep.warnings),
            "versions": json.dumps({**versions, "python": platform.python_version()}),
            "revisions": json.dumps(revisions),
            "numerics_revision": MODEL_REVISION + sum(number - 1 for number in REVISIONS.values()),
            "numerics_source": json.dumps(sources),
            # xarray then opens it as a coordinate. As data, text would make `Dataset.where` fail.
            **({"coordinates": "service"} if sweep.services else {}),
        }


def _labels(values: list[Any], letters: int) -> np.ndarray:
    array = np.array(values)
    return array.astype(np.result_type(array, f"U{letters}")) if array.dtype.kind == "U" else array
