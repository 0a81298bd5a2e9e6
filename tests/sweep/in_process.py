"""Run a config through the pipeline's own steps in this process: no Snakemake and no Dask."""

import json
from dataclasses import asdict

import numpy as np
import xarray as xr
import yaml

from mnnoma.sweep.execution.solve import load_tasks
from mnnoma.sweep.execution.tasks import unfinished_pieces
from mnnoma.sweep.execution.worker import solve_task
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.channel_store import write_channels
from mnnoma.sweep.store.cube import write_cubes

# The sample rate is the paper's over two, so EVA has 11 taps and outlasts these prefixes.
SYSTEM = {"users": 3, "fft_sizes": [16, 8], "base_spacing_khz": 240, "min_rate": 0.2}
TINY = {
    "trials": 7,
    "schemes": ["two_stage", "oma"],
    "system": SYSTEM,
    "sweeps": {"snr": {"snr_db": [0, 10]}},
}


def write_config(folder, **changes):
    """TINY with `changes`, saved in `folder` and with its output there."""
    folder.mkdir(parents=True, exist_ok=True)
    config = {**TINY, "output": str(folder / "results"), **changes}
    file = folder / "config.yaml"
    file.write_text(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return file


def plan_run(folder, **changes):
    # As overrides, since a function cannot be written to a file.
    schemes = {"schemes": changes.pop("schemes")} if "schemes" in changes else {}
    return Run.of_config([write_config(folder, **changes)], schemes)


def sweep(folder, **changes):
    """Run TINY with `changes`. Returns the number of results that were computed."""
    run = plan_run(folder, **changes)
    run.begin()
    run = Run.load(run.folder)  # as every job does; the lock ends with the first object
    write_channels(run.plan, run.channels)
    pieces, failures = list(unfinished_pieces(run)), []
    for task in load_tasks(run, pieces):
        records, failed = solve_task(task)
        failures += map(asdict, failed)
        if records.size:
            run.batches.add(task.piece.draw, records)
    run.solve_stamp(1, 1).write_text(json.dumps({"failures": failures, "failed": len(failures)}))
    write_cubes(run)
    return sum(piece.results for piece in pieces)


def cube(folder, name="snr"):
    return xr.open_zarr(folder / "results" / f"{name}.zarr", chunks=None).load()


def assert_same_bits(found, expected):
    xr.testing.assert_identical(found, expected)
    for name in expected.data_vars:
        assert np.asarray(found[name]).tobytes() == np.asarray(expected[name]).tobytes(), name
