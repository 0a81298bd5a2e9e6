"""Solvers that solve nothing, so that a benchmark measures the pipeline alone."""

import time

import numpy as np

from mnnoma.sweep.execution.tasks import Task
from mnnoma.sweep.execution.worker import Outcome
from mnnoma.sweep.planning.source import running_source
from mnnoma.sweep.store.records import blank_records

SLEEP_SECONDS = 0.02


def empty_solve(task: Task) -> Outcome:
    """Records with the usual keys and size. Their rates are random, and so do not compress."""
    piece = task.piece
    records = blank_records(piece.todo.shape, users=task.inputs[0].users)
    records["key"] = task.keys
    records["trial"] = piece.first_trial + np.arange(len(records))[:, None, None]
    records["seconds"], records["source"], records["weight"] = 0, running_source(), 1
    rate = records["rate"][..., piece.is_scheme, :]
    rng = np.random.default_rng([piece.first_trial, piece.first_point])
    records["rate"][..., piece.is_scheme, :] = rng.random(rate.shape)
    records["spectral_efficiency"] = records["rate"].sum(axis=-1)
    return records[piece.todo], []


def sleeping_solve(task: Task) -> Outcome:
    """Each scheme sleeps for SLEEP_SECONDS, so that a few cores can stand for many."""
    records, failures = empty_solve(task)
    time.sleep(SLEEP_SECONDS * task.piece.results)
    records["seconds"] = SLEEP_SECONDS * task.piece.results / len(records)
    return records, failures
