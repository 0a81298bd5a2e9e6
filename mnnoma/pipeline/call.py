"""`mnnoma.run`: the pipeline as a function.

The config is planned here, where a notebook's functions live. Snakemake then runs in a process of
its own, so the caller needs no main guard and keeps its event loop, signals and environment.
"""

import codecs
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any, TextIO

import xarray as xr

from mnnoma.errors import InputError, SolverError
from mnnoma.sweep.execution.causes import load_error
from mnnoma.sweep.run import Run

STOP_SECONDS = 10


def run(
    config: Mapping[str, Any] | str | os.PathLike[str], cores: int | None = None
) -> dict[str, xr.Dataset]:
    """Run a config, given as a dict or a file's path, and return its cubes by sweep name.

    This is `mnnoma run`: it reuses finished work, and fills the output folder. In a dict, a scheme
    may be a function. `cores` defaults to all. An interrupt keeps what is finished.
    """
    if not isinstance(config, Mapping | str | os.PathLike):
        raise InputError(f"config: expected a dict or a path, found {type(config).__name__}")
    whole = isinstance(cores, Integral) and not isinstance(cores, bool)
    if cores is not None and not (whole and cores >= 1):
        raise InputError(f"cores: expected a whole number of at least 1, found {cores!r}")
    planned = Run.of_config([config if isinstance(config, Mapping) else Path(config).expanduser()])
    with tempfile.TemporaryDirectory(prefix="mnnoma-") as scratch:
        plan, cause = Path(scratch, "plan.json"), Path(scratch, "error.json")
        planned.save_plan(plan)
        # A notebook shows standard error in red.
        shown = sys.stdout if "ipykernel" in sys.modules else sys.stderr
        live = "ipykernel" in sys.modules or shown.isatty()
        flags = [f"--cores={cores or 'all'}", *(["--live-bar"] if live else [])]
        flags += ["--unnamed"] if planned.unnamed else []
        if _follow([*flags, "--", os.fspath(planned.folder), str(plan), str(cause)], shown):
            raise load_error(cause) or SolverError(
                f"the run failed; see the messages above, and {planned.output / 'logs'}"
            )
    # In memory, since a later run replaces the files.
    return {name: xr.open_zarr(path, chunks=None).load() for name, path in planned.cubes.items()}


def _follow(arguments: list[str], shown: TextIO) -> int:
    """Run the pipeline and pass on all that it prints. Returns its exit code."""
    # Workers find what the caller can import, such as a module that a function scheme uses.
    path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    environment = {**os.environ, "PYTHONPATH": path, "PYTHONIOENCODING": "utf-8:backslashreplace"}
    environment.pop("MPLBACKEND", None)  # a kernel's, which draws into its cells
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "mnnoma.pipeline.called", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        start_new_session=True,
    )
    assert process.stdout
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    try:
        while chunk := os.read(process.stdout.fileno(), 1 << 16):
            print(decoder.decode(chunk), end="", file=shown, flush=True)
        return process.wait()
    finally:
        _stop(process)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Interrupt whatever still runs, as Ctrl-C in a terminal would, and then make sure."""
    try:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=STOP_SECONDS)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        if process.stdout:
            process.stdout.close()
