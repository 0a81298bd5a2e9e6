"""The `solve` job: send the unfinished work to Dask, and store each result as it arrives."""

import json
import logging
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import lru_cache
from itertools import chain, islice
from time import perf_counter
from uuid import uuid4

from dask.system import CPU_COUNT
from distributed import Client
from distributed.comm import CommClosedError

from mnnoma.errors import InputError
from mnnoma.sweep.execution.cluster import existing_cluster, own_workers, threads
from mnnoma.sweep.execution.dispatch import GO_ON, Solver, guarded, outcomes
from mnnoma.sweep.execution.locks import wait_for_lock
from mnnoma.sweep.execution.progress import Tally
from mnnoma.sweep.execution.tasks import Piece, Task, spread, unfinished_pieces, version_of
from mnnoma.sweep.execution.worker import Failure, load_kernels, solve_task
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.channel_store import ChannelReader

FAILURES_KEPT = 20
SLOW_START_SECONDS = 8

log = logging.getLogger(__name__)


def solve(
    run: Run, part: int, parts: int, cores: int, memory_mb: int, solver: Solver = solve_task
) -> None:
    """Do one of `parts` shares of the work, and write the stamp that says how it went.

    A trial that fails does not fail this job, which Slurm would retry in vain: the cube job
    reports it once all the others are done.
    """
    start, address = perf_counter(), run.plan.cluster.scheduler
    if address and any(method.is_own for method in run.plan.methods):
        solver = guarded  # the user's workers may not come back from a death
    # A Slurm job can outlive its run. Waiting for it is cheaper than doing its work twice.
    with wait_for_lock(run.solve_lock(part, parts)), ExitStack() as stack:
        stamp: dict[str, object] = {"failures": [], "failed": 0}
        pieces = unfinished_pieces(run, part, parts)
        if first := list(islice(pieces, cores)):
            try:
                workers = min(cores, CPU_COUNT, len(list(spread(first, cores))))
                client = _ready_client(run, workers, memory_mb, stack)
                stamp = _solve_on(client, run, chain(first, pieces), solver)
            except (CancelledError, CommClosedError):
                where = address or "of this job"
                raise InputError(f"lost the Dask scheduler {where}; {GO_ON}") from None
    stamp["job_seconds"] = perf_counter() - start
    draft = run.folder / f"{uuid4().hex}.part"
    draft.write_text(json.dumps(stamp))
    draft.replace(run.solve_stamp(part, parts))


def _ready_client(run: Run, workers: int, memory_mb: int, stack: ExitStack) -> Client:
    """A client whose workers find the kernels compiled. It closes with `stack`."""
    if address := run.plan.cluster.scheduler:
        client = stack.enter_context(existing_cluster(address, version_of(run.plan.source)))
    notice = "Loading the solvers; the first run after an install or an edit compiles them."
    slow = threading.Timer(SLOW_START_SECONDS, log.info, [notice])
    slow.start()
    try:
        if not address:
            client = stack.enter_context(own_workers(workers, memory_mb))
        # One worker fills Numba's cache for the others, which would all compile otherwise.
        # What goes wrong here goes wrong again in a trial, and is reported with it.
        client.submit(load_kernels, pure=False).exception()
    finally:
        slow.cancel()
    return client


def _solve_on(
    client: Client, run: Run, pieces: Iterable[Piece], solver: Solver
) -> dict[str, object]:
    workers = max(1, threads(client))
    log.debug(f"Solving on {workers} worker(s).")
    failures: list[Failure] = []
    start, solving, count, lost = perf_counter(), 0.0, 0, 0
    tasks = load_tasks(run, spread(pieces, workers))
    with (
        closing(Tally(run.folder)) as tally,
        closing(outcomes(client, tasks, solver, not run.plan.cluster.scheduler)) as finished,
    ):
        for piece, (records, failed) in finished:
            if records.size:
                run.batches.add(piece.draw, records)
            solving += float(records["seconds"].sum())
            count += 1
            lost += int(piece.todo.sum()) - records.size
            for failure in failed:  # no method's failures crowd out another's
                if sum(kept.method == failure.method for kept in failures) < FAILURES_KEPT:
                    failures.append(failure)
            tally.add(piece.results)
    return {
        "failures": [asdict(failure) for failure in failures],
        "failed": lost,
        "workers": workers,
        "tasks": count,
        "task_seconds": perf_counter() - start,
        "solving_seconds": solving,
    }


def load_tasks(run: Run, pieces: Iterable[Piece]) -> Iterator[Task]:
    """Each piece with its trials' inputs, read only when its turn comes."""
    plan = run.plan
    reader = lru_cache(maxsize=1)(lambda draw: ChannelReader(run.channels / draw))
    result_keys = lru_cache(maxsize=1)(plan.result_keys)
    for piece in pieces:
        trials, points, _ = piece.todo.shape
        places = slice(piece.first_point, piece.first_point + points)
        settings = {key: plan.points[key] for key in plan.draws[piece.draw].points[places]}
        keys = result_keys(piece.draw)[places]
        inputs = [reader(piece.draw).inputs(piece.first_trial + row) for row in range(trials)]
        yield Task(piece, settings, plan.methods, keys, inputs, version_of(plan.source))
