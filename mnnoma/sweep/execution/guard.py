"""Solve in a child process, so that a scheme which kills it is named and costs no other result.

Dask knows only that a worker died, and blames every task that was waiting there. Here a child sends
the worker each result in turn, so the first result that does not arrive names the cause. The child
is forked from a guard: a process that has loaded the kernels once, reports each death and forks the
next child. The process pools of `multiprocessing` cannot do this, since a Dask worker is a daemon
process and may not start them.
"""

import os
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, Pipe
from queue import Empty, SimpleQueue

import psutil

from mnnoma.sweep.execution.tasks import Task
from mnnoma.sweep.execution.template import ENVIRONMENT
from mnnoma.sweep.execution.worker import (
    Failure,
    Outcome,
    gathered,
    load_kernels,
    require_version,
    solve_each,
)
from mnnoma.sweep.store.records import Records

# A scheme that dies this often in a row on one draw of channels is broken, and each further death
# would only cost a fork. Its remaining results there count as failed.
DEATHS_IN_A_ROW = 20
MORE_MEMORY = "raise cluster.worker_memory_mb"

_idle: "SimpleQueue[Guard]" = SimpleQueue()


def solve_guarded(task: Task, memory_bytes: int | None = None) -> Outcome:
    """As `solve_task`, with the same bits. A child that outgrows `memory_bytes` is ended."""
    require_version(task.version)
    try:
        guard = _idle.get_nowait()
    except Empty:
        guard = Guard()
    try:
        outcome = gathered(guard.solve_each(task, memory_bytes))
    except BaseException:
        guard.close()
        raise
    _idle.put(guard)
    return outcome


def dismiss_guards() -> None:
    """End the idle guards of this worker, which may outlive the run."""
    with suppress(Empty):
        while True:
            _idle.get_nowait().close()


@dataclass(frozen=True)
class _Death:
    exit_code: int

    def __str__(self) -> str:
        if self.exit_code >= 0:
            return f"it ended the worker process with exit code {self.exit_code}"
        if self.exit_code == -signal.SIGKILL:
            return f"the worker process was killed; if memory ran out, {MORE_MEMORY}"
        return f"it crashed the worker process ({signal.strsignal(-self.exit_code)})"


class Guard:
    """The worker's end of one guarding process."""

    def __init__(self) -> None:
        self._line, theirs = Pipe()
        call = f"serve({theirs.fileno()}, {os.getpid()})"
        with theirs:
            self._process = psutil.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as guard; guard.{call}"],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **ENVIRONMENT, "PYTHONPATH": os.pathsep.join(sys.path)},
            )
        self._deaths: Counter[tuple[str, str]] = Counter()

    def solve_each(self, task: Task, memory_bytes: int | None) -> Iterator[Records | Failure]:
        todo = task.piece.todo.copy()
        while todo.any():
            for column, method in enumerate(task.methods):
                if self._deaths[task.piece.draw, method.key] >= DEATHS_IN_A_ROW:
                    todo[..., column] = False
            rest = replace(task, piece=replace(task.piece, todo=todo))
            self._line.send(rest)
            for cell, trial, point, method in rest.cells():
                todo[cell] = False
                answer = self._answer(memory_bytes)
                if isinstance(answer, str):
                    self._deaths[task.piece.draw, method.key] += 1
                    yield Failure(point, trial, method.name, answer)
                    break
                self._deaths[task.piece.draw, method.key] = 0
                yield answer

    def close(self) -> None:
        for process in (*self._children(), self._process):
            with suppress(psutil.Error):
                process.kill()
        self._process.wait()
        self._line.close()

    def _answer(self, memory_bytes: int | None) -> Records | Failure | str:
        """The child's next result, or why it died."""
        cause = ""
        while not self._line.poll(0.1):
            if memory_bytes and self._end_child_above(memory_bytes):
                cause = f"it needs more than {memory_bytes / 1e6:,.0f} MB; {MORE_MEMORY}"
        answer = self._line.recv()
        return (cause or str(answer)) if isinstance(answer, _Death) else answer

    def _end_child_above(self, memory_bytes: int) -> bool:
        for child in self._children():
            with suppress(psutil.Error):
                if child.memory_info().rss > memory_bytes:
                    child.kill()
                    return True
        return False

    def _children(self) -> list[psutil.Process]:
        try:
            return self._process.children()
        except psutil.Error:
            return []


def serve(descriptor: int, worker: int) -> None:
    """The guarding process: keep one child solving for as long as the worker lives."""
    line = Connection(descriptor)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with suppress(Exception):  # the child meets the same error, and reports it
        load_kernels()
    while os.getppid() == worker:
        if (child := os.fork()) == 0:
            _solve_for(line)
        while (ended := os.waitpid(child, os.WNOHANG))[0] == 0:
            if os.getppid() != worker:
                os.kill(child, signal.SIGKILL)
            time.sleep(0.02)
        with suppress(OSError):
            line.send(_Death(os.waitstatus_to_exitcode(ended[1])))


def _solve_for(line: Connection) -> None:
    try:
        while True:
            for answer in solve_each(line.recv()):
                sys.stdout.flush()
                line.send(answer)
    finally:
        os._exit(1)
