"""The `solve` job: send the unfinished work to Dask, and store each result as it arrives."""

import json
import logging
import pickle
import shutil
import sys
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import asdict
from functools import lru_cache
from itertools import islice
from time import perf_counter
from uuid import uuid4

import numpy as np
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, as_completed
from distributed.comm import CommClosedError
from filelock import FileLock
from tqdm import tqdm

from mnnoma.errors import InputError
from mnnoma.sweep.execution.cluster import existing_cluster, own_workers
from mnnoma.sweep.execution.tasks import VERSION, Piece, Task, spread, unfinished_pieces
from mnnoma.sweep.execution.worker import (
    Failure,
    Outcome,
    compile_kernels,
    prepare,
    run_packed,
    solve_task,
)
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.channel_store import ChannelReader
from mnnoma.sweep.store.records import blank_records

FAILURES_KEPT = 20
# Dask gives up on a task after it has killed several workers. This many such tasks end the job.
DEADLY_TASKS = 5

Solver = Callable[[Task], Outcome]

log = logging.getLogger(__name__)


def solve(
    run: Run, part: int, parts: int, cores: int, memory_mb: int, solver: Solver = solve_task
) -> None:
    """Do one of `parts` shares of the work, and write the stamp that says how it went.

    A trial that raises does not fail this job, which Slurm would retry in vain: the cube job
    reports it once all the others are done.
    """
    start = perf_counter()
    # A Slurm job can outlive its run. Waiting for it is cheaper than doing its work twice.
    with FileLock(run.work / f"solve-{part}-of-{parts}.lock"):
        stamp: dict[str, object] = {"failures": []}
        if pieces := unfinished_pieces(run, part, parts):
            workers = min(cores, CPU_COUNT, len(spread(pieces, cores)))
            address = run.plan.cluster.scheduler
            with (
                existing_cluster(address) if address else own_workers(workers, memory_mb) as client
            ):
                try:
                    stamp = _solve_on(client, run, pieces, solver)
                except (CancelledError, CommClosedError):
                    raise InputError(
                        f"lost the Dask scheduler {address or 'of this job'}; finished work is "
                        "kept, so run the same command again"
                    ) from None
    stamp["job_seconds"] = perf_counter() - start
    run.solve_stamp(part, parts).write_text(json.dumps(stamp))


def _solve_on(client: Client, run: Run, pieces: list[Piece], solver: Solver) -> dict[str, object]:
    log.info("Loading the solvers; the first run after an install also compiles them.")
    client.run(prepare)
    # One worker fills Numba's cache for the others, which would all compile and race otherwise.
    client.submit(compile_kernels, pure=False).result()
    workers = _threads(client)
    pieces = spread(pieces, workers)
    total = sum(piece.results for piece in pieces)
    log.info(f"Solving {total:,} results in {len(pieces):,} tasks on {workers} worker(s).")
    failures: list[Failure] = []
    start, solving = perf_counter(), 0.0
    with (
        _progress_bar(total) as bar,
        closing(_outcomes(client, load_tasks(run, pieces), solver)) as outcomes,
    ):
        for piece, (records, failed) in outcomes:
            if records.size:
                run.batches.add(piece.draw, records)
            solving += float(records["seconds"].sum())
            failures += failed[: FAILURES_KEPT - len(failures)]
            bar.update(piece.results)
    return {
        "failures": [asdict(failure) for failure in failures],
        "workers": workers,
        "tasks": len(pieces),
        "task_seconds": perf_counter() - start,
        "solving_seconds": solving,
    }


def _progress_bar(total: int) -> tqdm:
    # Left to itself, tqdm draws nothing in a terminal that reports no size.
    columns, rows = shutil.get_terminal_size()
    pace = 0.2 if sys.stderr.isatty() else 20  # a log file wants few lines
    look = {"ncols": columns - 1, "nrows": rows, "mininterval": pace, "smoothing": 0.05}
    return tqdm(total=total, desc="solve", unit="result", **look)


def _threads(client: Client) -> int:
    return max(1, sum(client.nthreads().values()))


def load_tasks(run: Run, pieces: list[Piece]) -> Iterator[Task]:
    """Each piece with its channels, read only when its turn comes."""
    plan = run.plan
    reader = lru_cache(maxsize=1)(lambda draw: ChannelReader(run.channels / draw))
    for piece in pieces:
        trials, points, _ = piece.todo.shape
        keys = plan.draws[piece.draw].points[piece.first_point : piece.first_point + points]
        channels = [reader(piece.draw).inputs(piece.first_trial + row) for row in range(trials)]
        yield Task(piece, {key: plan.points[key] for key in keys}, plan.methods, channels, VERSION)


def _outcomes(
    client: Client, tasks: Iterator[Task], solver: Solver
) -> Generator[tuple[Piece, Outcome], None, None]:
    """Run tasks, a few for each worker at a time, so that memory does not grow with the sweep."""
    running: dict[Future, Task] = {}
    finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)
    window, counted, deadly = 0, -np.inf, 0
    while True:
        if perf_counter() - counted > 5:  # the user's cluster may grow
            window, counted = 64 + 4 * _threads(client), perf_counter()
        # Sending many tasks at once costs the scheduler far less than sending each alone.
        if len(running) <= window // 2 and (batch := list(islice(tasks, window - len(running)))):
            keys = [f"solve-{uuid4().hex}" for _ in batch]
            packed = [pickle.dumps((solver, task)) for task in batch]
            futures = client.map(run_packed, packed, key=keys)
            running.update(zip(futures, batch, strict=True))
            finished.update(futures)
        if not running:
            return
        for future, outcome in finished.next_batch():
            task = running.pop(future)
            if future.status == "error":
                if not isinstance(future.exception(), KilledWorker):
                    future.result()
                outcome, deadly = _died(task), deadly + 1
            elif isinstance(outcome, CancelledError):
                raise outcome
            future.release()
            yield task.piece, outcome
        if deadly >= DEADLY_TASKS:
            return


def _died(task: Task) -> Outcome:
    row, place, column = np.argwhere(task.piece.todo)[0].tolist()
    cause = (
        "workers died again and again on the task that starts here; if they ran out of memory, "
        "raise cluster.worker_memory_mb"
    )
    point, trial = list(task.points)[place], task.piece.first_trial + row
    return blank_records(0, users=1), [Failure(point, trial, task.methods[column].name, cause)]
