"""The process that a job's workers are forked from, with Dask and the kernels loaded once.

A worker then starts in milliseconds and shares that memory, and no two race for Numba's cache.
This module imports little, so that the template can load while the job itself still does.
"""

import multiprocessing
import os
import resource
import sys
from contextlib import suppress
from multiprocessing import forkserver

# Snakemake sets these to the job's cores, and each worker would start that many threads.
THREAD_VARIABLES = [
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "GOTO", "MKL", "NUMEXPR")),
    *("NUMBA_NUM_THREADS", "RAYON_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
]
ENVIRONMENT = {**dict.fromkeys(THREAD_VARIABLES, "1"), "PYTHONHASHSEED": "1"}
# Measured: a job holds about ten open files for each of its workers.
FILES_PER_WORKER, OTHER_FILES = 12, 48


def start_template(workers: int) -> str:
    """Start it, unless it runs, without waiting. Returns the start method for the workers."""
    os.environ.update(ENVIRONMENT)
    allow_open_files(workers)
    if sys.platform != "linux":  # elsewhere, system libraries do not survive a fork
        return "spawn"
    multiprocessing.set_forkserver_preload([f"{__package__}.preload"])
    try:
        forkserver.ensure_running()
    except OSError:  # such as a TMPDIR too long for a socket's name
        return "spawn"
    return "forkserver"


def allow_open_files(workers: int) -> int:
    """Raise the limit on open files. Returns for how many of `workers` it then suffices."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return workers
    # Twice the need leaves room for workers that are being replaced.
    wanted = 2 * (OTHER_FILES + FILES_PER_WORKER * workers)
    wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    if soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
    return max(0, min(workers, (soft - OTHER_FILES) // FILES_PER_WORKER))
