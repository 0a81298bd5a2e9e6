"""Keep Dask's workers fed, send again what died with one, and never wait without saying why."""

import asyncio
import concurrent.futures
import logging
import pickle
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from queue import Empty, SimpleQueue
from time import monotonic
from typing import NamedTuple, Self
from uuid import uuid4

import dask
from distributed import Client, Future, KilledWorker, get_worker

from mnnoma.errors import SolverError
from mnnoma.sweep.execution.cluster import threads
from mnnoma.sweep.execution.guard import solve_guarded
from mnnoma.sweep.execution.tasks import Piece, Task
from mnnoma.sweep.execution.worker import Outcome, run_packed

ATTEMPTS = 10
COUNT_SECONDS = 2.0
NO_WORKER_SECONDS = 60.0
SILENT_SECONDS = 600.0
GO_ON = "finished work is kept, so run the same command again"
# Tasks carry their channels, and the job holds about four copies of those that are under way.
WINDOW_BYTES = 50_000_000
# Dask warns of a message above 10 MB. One task that large cannot be cut, so it gets no warning.
MESSAGE_BYTES = 4_000_000
_LONE_TASK = {"distributed.admin.large-graph-warning-threshold": "1TB"}

Solver = Callable[[Task], Outcome]
Fetch = concurrent.futures.Future[Outcome]

log = logging.getLogger(__name__)


class _Attempt(NamedTuple):
    task: Task
    number: int
    packed: bytes

    @classmethod
    def of(cls, task: Task, solver: Solver, number: int = 1) -> Self:
        return cls(task, number, pickle.dumps((solver, task)))


def guarded(task: Task) -> Outcome:
    """The solver for tasks that may kill their process, under the worker's own memory limit."""
    return solve_guarded(task, get_worker().memory_manager.memory_limit)


def outcomes(
    client: Client, tasks: Iterator[Task], solver: Solver, own_workers: bool
) -> Generator[tuple[Piece, Outcome], None, None]:
    """Run tasks, a few for each worker at a time, so that memory does not grow with the sweep.

    From a worker's first death on, tasks are guarded, which finds the culprit if there is one.
    """
    # A future's result is fetched by a coroutine of our own, which always ends with an answer.
    # Dask's as_completed forgets a future whose result is lost and whose recomputation dies too.
    running: dict[Fetch, _Attempt] = {}
    finished: SimpleQueue[Fetch] = SimpleQueue()
    watch = _Watch(client, own_workers)
    loop = client.loop.asyncio_loop  # type: ignore[union-attr]

    def submit(attempts: list[_Attempt]) -> None:
        keys = [f"solve-{uuid4().hex}" for _ in attempts]
        packed = [attempt.packed for attempt in attempts]
        with dask.config.set(_LONE_TASK if len(attempts) == 1 else {}):
            futures = client.map(run_packed, packed, key=keys, pure=False)
        for future, attempt in zip(futures, attempts, strict=True):
            fetch = asyncio.run_coroutine_threadsafe(_result(future), loop)
            running[fetch] = attempt
            fetch.add_done_callback(finished.put)

    fresh = (_Attempt.of(task, solver) for task in tasks)  # with `solver` as it is by then
    while True:
        for message in _messages(_more(fresh, running.values(), watch.threads())):
            submit(message)
        if not running:
            return
        try:
            fetch = finished.get(timeout=COUNT_SECONDS)
        except Empty:
            watch.waiting_for(next(iter(running.values())).task)
            continue
        watch.heard()
        task, number, _ = running.pop(fetch)
        if not isinstance(fetch.exception(), KilledWorker | EOFError | ConnectionError):
            yield task.piece, fetch.result()
        elif number < ATTEMPTS:  # the worker died, or its guard did
            solver = guarded
            submit([_Attempt.of(task, solver, number + 1)])
        else:
            raise SolverError(
                f"workers died {ATTEMPTS} times while they held {_named(task)}; if memory ran "
                f"out, use fewer cores or raise cluster.worker_memory_mb; {GO_ON}"
            )


async def _result(future: Future) -> Outcome:
    try:
        return await future
    finally:
        future.release()


def _more(
    fresh: Iterator[_Attempt], running: Collection[_Attempt], threads: int
) -> Iterator[_Attempt]:
    """The tasks to send now. Sending many at once costs the scheduler far less than each alone."""
    window, tasks = 64 + 4 * threads, len(running)
    if tasks > window // 2:
        return
    size = sum(len(attempt.packed) for attempt in running)
    while tasks < window and (size < WINDOW_BYTES or tasks <= threads):
        if (attempt := next(fresh, None)) is None:
            return
        tasks, size = tasks + 1, size + len(attempt.packed)
        yield attempt


def _messages(attempts: Iterable[_Attempt]) -> Iterator[list[_Attempt]]:
    """Groups of at most MESSAGE_BYTES, or of one task."""
    message: list[_Attempt] = []
    size = 0
    for attempt in attempts:
        if message and size + len(attempt.packed) > MESSAGE_BYTES:
            yield message
            message, size = [], 0
        message.append(attempt)
        size += len(attempt.packed)
    if message:
        yield message


def _named(task: Task) -> str:
    trials = sorted({trial for _, trial, _, _ in task.cells()})
    methods = dict.fromkeys(method.name for _, _, _, method in task.cells() if method.is_scheme)
    span = f"trial {trials[0]}" if len(trials) == 1 else f"trials {trials[0]} to {trials[-1]}"
    return f"{span} of {', '.join(methods) or 'the sum capacity'}"


class _Watch:
    """Counts the workers, which may come and go, and speaks up when nothing moves."""

    def __init__(self, client: Client, own_workers: bool) -> None:
        self._client, self._own_workers = client, own_workers
        self._threads = threads(client)
        self._counted = self._staffed = monotonic()
        self._said_no_worker = False
        self.heard()

    def heard(self) -> None:
        self._heard, self._silence = monotonic(), SILENT_SECONDS

    def threads(self) -> int:
        if monotonic() - self._counted > COUNT_SECONDS:
            self._threads, self._counted = threads(self._client), monotonic()
            if self._threads:
                self._staffed, self._said_no_worker = monotonic(), False
        return self._threads

    def waiting_for(self, oldest: Task) -> None:
        if self.threads():
            if monotonic() - self._heard > self._silence:
                log.warning(
                    f"No result for {self._silence / 60:g} minutes. The oldest task holds "
                    f"{_named(oldest)}; if a scheme is stuck, press Ctrl-C."
                )
                self._silence *= 2
        elif monotonic() - self._staffed > NO_WORKER_SECONDS and not self._said_no_worker:
            if self._own_workers:
                raise SolverError(f"every worker has died, and none could be started; {GO_ON}")
            log.warning("The cluster has no worker left. Waiting for one to join.")
            self._said_no_worker = True
