"""The memory of the job that writes the report, against what its rule declares.

    python -m benchmarks.report            a tenth of the largest accepted config, in three shapes
    python -m benchmarks.report --full     the largest accepted config too

The cubes hold random rates, and have all the variables of a sweep with coded rates.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from benchmarks.measure import table
from mnnoma.report import Shape, memory_mb, process_mb

SCHEMES = ["two_stage", "bwp"]
TENTH: list[Shape] = [(100, 2, 2_500, 20), (1, 2, 100_000, 50), (10, 2, 500_000, 1)]
FULL: Shape = (1_000, 2, 2_500, 20)
CHUNK_VALUES = 100_000  # as in the pipeline's cubes
JOB = """
import pathlib, sys
from mnnoma.report.products import write_all
folder = pathlib.Path(sys.argv[1])
write_all(folder, [folder / "a.zarr"], folder / "usage.json", folder / "table.txt")
"""


def write_cube(folder: Path, shape: Shape) -> None:
    points, schemes, trials, users = shape
    sizes = {"scheme": schemes, "snr_db": points, "trial": trials, "user": users}
    coords = {dim: np.arange(size) for dim, size in sizes.items()} | {"scheme": SCHEMES}
    chunks = (1, max(1, CHUNK_VALUES // (trials * users)), CHUNK_VALUES // users, users)
    draws = da.random.default_rng(0).integers(1, 256, tuple(sizes.values()), chunks=chunks)
    rate = xr.DataArray(draws / 128, coords, tuple(sizes))
    total, ones = rate.sum("user"), xr.ones_like(rate)
    variables = {
        **{"rate": rate, "decoded": 1.0 * (rate > 0.1), "converged": total > 0},
        **dict.fromkeys(["decode_position", "airtime", "mcs"], ones),
        **dict.fromkeys(["spectral_efficiency", "fair_rate"], total),
        **{"fairness": total / (2 * users), "floor_met": total > users},
        **dict.fromkeys(["fft_size", "rate_floor", "weight"], ones.isel(scheme=0, drop=True)),
        "sum_capacity": total.isel(scheme=0, drop=True),
    }
    config = json.dumps({"system": {"mcs_table": "qam64"}})
    cube = xr.Dataset(variables, attrs={"format_version": 2, "sweep": "a", "config": config})
    with warnings.catch_warnings(action="ignore"):  # about Zarr's specification
        cube.to_zarr(folder / "a.zarr", zarr_format=2, consolidated=True)
    (folder / "usage.json").write_text('{"core_hours": 1}')


def measure(shape: Shape) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        write_cube(Path(folder), shape)
        job = subprocess.Popen([sys.executable, "-c", JOB, folder])
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        raise RuntimeError(f"the report of {shape} failed")
    peak, seconds = usage.ru_maxrss // 1000, round(usage.ru_utime + usage.ru_stime)
    return [shape, f"{math.prod(shape):,}", peak, process_mb([shape]), memory_mb([shape]), seconds]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    shapes = [*TENTH, FULL] if parser.parse_args().full else TENTH
    header = ["Points, schemes, trials, users", "Rates", "Peak MB", "Allowed a process"]
    table("The report, in one process", [*header, "Declared", "Core-seconds"], map(measure, shapes))
