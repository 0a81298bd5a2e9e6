"""Habits of the pipeline's own processes."""

import atexit
import gc
import os
import signal
import sys
import threading
import time


def start_and_end_quickly() -> None:
    """Spare the collector the libraries' objects: it would walk them for a fifth of a short job."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def do_without_dask() -> None:
    """xarray imports Dask wherever it is installed, to ask whether an array is one of its own.

    In a job that has none, the import would be a quarter of the start-up.
    """
    sys.modules["dask"] = None  # type: ignore[assignment]


def end_with_parent() -> None:
    """When a run is killed its lock goes with it, so nothing that it started may go on writing."""
    for interrupt in (signal.SIGINT, signal.SIGTERM):
        signal.signal(interrupt, signal.default_int_handler)
    _watch_parent()
    os.register_at_fork(after_in_child=_forked)


def _forked() -> None:
    """A helper, such as one that draws figures, ends without a word."""
    for interrupt in (signal.SIGINT, signal.SIGTERM):
        signal.signal(interrupt, signal.SIG_DFL)
    _watch_parent()


def _watch_parent() -> None:
    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()
