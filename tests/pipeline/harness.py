"""Start the real pipeline, and other real processes, and leave none of them behind."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil

from tests.sweep.in_process import write_config

ROOT = Path(__file__).parents[2]
GATED = {"trials": 24, "schemes": ["two_stage", "gate:scheme"]}
RESULTS = 24 * 2 * 2
PATIENCE = 240  # seconds; it covers compiling the kernels on a busy machine


def make_project(folder, **changes):
    """A folder with the gated scheme and a config whose output is `results` there."""
    write_config(folder, **GATED | {"output": "results"} | changes)
    shutil.copy(Path(__file__).with_name("gate.py"), folder)
    return folder


def wait_until(condition, seconds=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def job_of(worker):
    """The solve job that a worker belongs to."""
    return next(parent for parent in worker.parents() if "--part" in parent.cmdline())


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Process:
    """A Python command in a process group of its own, as a shell would start it."""

    def __init__(self, folder, *arguments, env=None):
        self.folder = folder
        self.output = ""
        self._popen = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            env={**os.environ, "PYTHONUNBUFFERED": "1", **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
            # A shell's background jobs, CI among them, inherit an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.pid = self._popen.pid
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self._popen.stdout as lines:
            for line in lines:
                self.output += line

    def _exit_code(self):
        code = self._popen.wait(PATIENCE)
        self._reader.join(10)
        return code

    def wait_for(self, condition):
        """As `wait_until`, but fail at once, with the output, if the process ends first."""

        def alive_and_met():
            assert self._popen.poll() is None, self.output
            return condition()

        return wait_until(alive_and_met)

    def held_worker(self):
        """A worker that the gate holds in the middle of a batch."""
        mark = self.wait_for(lambda: next(self.folder.glob("held-*"), None))
        return psutil.Process(int(mark.name.split("-")[1]))

    def succeeds(self):
        assert self._exit_code() == 0, self.output
        return self.output

    def fails(self):
        assert self._exit_code() != 0, self.output
        return self.output

    def family(self):
        """Its live processes, orphans included."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, ProcessLookupError):
                if os.getsid(process.pid) == self.pid and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def end(self):
        for process in self.family():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self._popen.wait()


def command(*arguments):
    """The arguments that start the `mnnoma` command."""
    return [Path(sys.executable).with_name("mnnoma"), *arguments]


def snakemake(*flags, cores=1, target="cube"):
    """The arguments of a run. Most tests stop at the cubes, which is far quicker."""
    cores = ["--cores", cores] if cores else []
    return ["-m", "snakemake", target, "--snakefile", ROOT / "Snakefile", *cores, *flags]
