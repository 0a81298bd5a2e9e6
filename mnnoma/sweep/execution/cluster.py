"""A Dask client for the solve job: on workers of its own, or on the user's cluster."""

import logging
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version

import dask
from distributed import Client, LocalCluster
from distributed.versions import VersionMismatchWarning

from mnnoma import __version__
from mnnoma.errors import InputError
from mnnoma.sweep.execution.guard import dismiss_guards
from mnnoma.sweep.execution.resources import worker_memory_mb
from mnnoma.sweep.execution.template import (
    FILES_PER_WORKER,
    OTHER_FILES,
    allow_open_files,
    start_template,
)
from mnnoma.sweep.execution.worker import require_version

CONNECT_SECONDS = 5
_OWN_WORKERS = {
    # Dask's default also makes malloc return memory at once, which slows array code.
    "distributed.nanny.pre-spawn-environ": {"PYTHONHASHSEED": 1},
    # Hear of a death at once, and never give up a worker that is slow to come back.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.deploy.lost-worker-timeout": "365d",
    # Results are tiny: there is nothing to spill, and a paused worker would never resume.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # Dask would keep each worker's last thousand messages, with the channels that they carry.
    "distributed.admin.low-level-log-length": 0,
    "distributed.worker.profile.enabled": False,
    # A compiled kernel may hold the interpreter for long on a large system.
    "distributed.scheduler.worker-ttl": None,
    "distributed.admin.tick.limit": "1h",
    # At Dask's own pace, these timers take 6% of a core from two workers.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "250ms",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}

log = logging.getLogger(__name__)


@contextmanager
def own_workers(workers: int, memory_mb: int) -> Iterator[Client]:
    """Start single-threaded worker processes that share `memory_mb`, all on loopback."""
    workers = _within_open_files(workers)
    with (
        dask.config.set(_OWN_WORKERS),
        dask.config.set({"distributed.worker.multiprocessing-method": start_template(workers)}),
        tempfile.TemporaryDirectory(prefix="mnnoma-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({"temporary-directory": scratch}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            memory_limit=worker_memory_mb(memory_mb, workers) * 10**6,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _within_open_files(workers: int) -> int:
    if (allowed := allow_open_files(workers)) < workers:
        needed = OTHER_FILES + FILES_PER_WORKER * workers
        limit = f"the limit on open files (ulimit -Hn) is below the {needed} that {workers} need"
        if not allowed:
            raise InputError(f"cannot start a worker: {limit}; have it raised")
        log.warning(f"Starting only {allowed} worker(s): {limit}.")
    return allowed


def threads(client: Client) -> int:
    return sum(client.nthreads().values())


@contextmanager
def existing_cluster(address: str, source_version: str) -> Iterator[Client]:
    """Connect to a scheduler, wait for its first worker, and check what the workers run."""
    # A lost connection is reported in one line, not in the tracebacks that Dask logs.
    for noisy in ("distributed.client", "distributed.batched"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cluster.scheduler: cannot reach {address} ({error}); check the address and that "
            "the scheduler runs, or remove the key to use this machine"
        ) from None
    with client:
        if not client.nthreads():
            log.info(f"Waiting for a worker to join {address}.")
            client.wait_for_workers(1)
        # Asked through the standard library, which answers whatever mnnoma a worker has.
        for worker, found in client.run(version, "mnnoma", on_error="return").items():
            if found != __version__:
                has = f"mnnoma {found}" if isinstance(found, str) else "no mnnoma"
                raise InputError(
                    f"cluster.scheduler: the worker {worker} has {has}, and this run has version "
                    f"{__version__}; install the same on both and restart the workers"
                )
        client.run(require_version, source_version)
        yield client
        with suppress(OSError):  # the results are in, whatever has become of a worker
            client.run(dismiss_guards, on_error="ignore")
