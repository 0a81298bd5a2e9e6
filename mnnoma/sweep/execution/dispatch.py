"""Keep Dask's workers fed, send again what died with one, and never wait without saying why."""

import logging
import pickle
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from time import monotonic, sleep
from uuid import uuid4

from distributed import Client, Future, KilledWorker, as_completed, get_worker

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

Solver = Callable[[Task], Outcome]

log = logging.getLogger(__name__)


def guarded(task: Task) -> Outcome:
    """The solver for tasks that may kill their process, under the worker's own memory limit."""
    return solve_guarded(task, get_worker().memory_manager.memory_limit)


def outcomes(
    client: Client, tasks: Iterator[Task], solver: Solver, own_workers: bool
) -> Generator[tuple[Piece, Outcome], None, None]:
    """Run tasks, a few for each worker at a time, so that memory does not grow with the sweep.

    From a worker's first death on, tasks are guarded, which finds the culprit if there is one.
    """
    running: dict[Future, tuple[Task, int]] = {}
    finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)
    watch = _Watch(client, own_workers)

    def submit(attempts: list[tuple[Task, int]]) -> None:
        keys = [f"solve-{uuid4().hex}" for _ in attempts]
        packed = [pickle.dumps((solver, task)) for task, _ in attempts]
        futures = client.map(run_packed, packed, key=keys)
        running.update(zip(futures, attempts, strict=True))
        finished.update(futures)

    while True:
        window = 64 + 4 * watch.threads()
        # Sending many tasks at once costs the scheduler far less than sending each alone.
        if len(running) <= window // 2 and (batch := list(islice(tasks, window - len(running)))):
            submit([(task, 1) for task in batch])
        if not running:
            return
        while not finished.has_ready():
            watch.waiting_for(next(iter(running.values()))[0])
            sleep(0.005)
        watch.heard()
        again = []
        for future, outcome in finished.next_batch():
            task, attempt = running.pop(future)
            if isinstance(outcome, CancelledError):
                raise outcome
            if future.status != "error":
                yield task.piece, outcome
            elif not isinstance(future.exception(), KilledWorker | EOFError | ConnectionError):
                future.result()
            elif attempt < ATTEMPTS:  # the worker died, or its guard did
                again.append((task, attempt + 1))
            else:
                raise SolverError(
                    f"workers died {ATTEMPTS} times while they held {_named(task)}; if memory ran "
                    f"out, use fewer cores or raise cluster.worker_memory_mb; {GO_ON}"
                )
            future.release()
        if again:
            solver = guarded
            submit(again)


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
