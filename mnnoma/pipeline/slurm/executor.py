"""Snakemake's Slurm executor, changed so that no job is lost, left behind or refused in silence.

The plugin still supplies the `--slurm-*` flags and the options of `sbatch`. Its own submission
spends a job's retries on refusals, and its status check and cancellation miss jobs.
"""

import asyncio
import logging
import os
import re
import shlex
import signal
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from time import monotonic, sleep
from typing import Any

from snakemake_executor_plugin_slurm import Executor
from snakemake_executor_plugin_slurm.job_status_query import query_job_status_sacct
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import get_job_wildcards, set_gres_string
from snakemake_executor_plugin_slurm.validation import (
    validate_or_get_slurm_job_id,
    validate_slurm_extra,
)
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from mnnoma.errors import InputError
from mnnoma.pipeline.internals import require
from mnnoma.pipeline.slurm import commands
from mnnoma.pipeline.slurm.commands import SlurmError, States
from mnnoma.sweep.execution.causes import save_error
from mnnoma.sweep.run import Run

# The states from which a job does not come back. A requeued job is listed as pending.
FAILED = {
    *("BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "SPECIAL_EXIT", "TIMEOUT"),
}
# Pauses between calls grow to this, since sites ask users not to poll the controller.
LONGEST_PAUSE_SECONDS = 30
# A shorter wait is normal and goes unmentioned. A longer one is mentioned again, but rarely.
QUIET_SECONDS, REMINDER_SECONDS = 60, 600
# The accounting database may list a job this much later than the controller does.
SACCT_LAG_SECONDS = 300
CANCEL_ATTEMPTS = 3

OVERRIDDEN = ("run_jobs", "format_job_exec", "check_active_jobs", "sleep", "cancel", "shutdown")
INHERITED = ("run_uuid", "slurm_logdir", "get_partition_arg", "get_status_command")
PRIVATE = ("_failed_nodes", "_fallback_partition")

log = logging.getLogger(__name__)


class WatchfulExecutor(Executor):
    """Submits in one thread and checks the jobs in another, while Snakemake's scheduler waits."""

    next_seconds_between_status_checks: float
    _run: Run

    @classmethod
    def of(cls, run: Run) -> type:
        """The class for one run. Snakemake makes the instance, and passes it nothing of ours."""
        require(Executor, *OVERRIDDEN)
        return type(cls.__name__, (cls,), {"_run": run})

    def __init__(self, workflow: Any, logger: Any) -> None:
        self._stopping = Event()
        self._submitter = ThreadPoolExecutor(max_workers=1)
        self._clusters: set[str] = set()
        self._queued: set[Any] = set()
        # Whether a call of sbatch failed. It may have queued its job all the same.
        self._in_doubt = False
        self._next_reminder: dict[str, float] = {}
        super().__init__(workflow, logger)  # this starts the status checks
        require(self, *INHERITED, *PRIVATE)
        self._fallback_partition = ""  # sbatch knows each cluster's default

    def run_jobs(self, jobs: list[Any]) -> None:
        for job in jobs:
            self.run_job_pre(job)
            if _is_solve(job):
                self.workflow.async_run(job.prepare())  # removes an old stamp, makes the folders
            self._submitter.submit(self._submit_or_stop, job)

    def format_job_exec(self, job: Any) -> str:
        """The script of a job. A solve job runs its rule's command, and no Snakemake.

        The plugin would start two, which read the config file again and can outlive the job.
        """
        if not _is_solve(job):
            return str(super().format_job_exec(job))
        steps = [self.workflow.remote_execution_settings.precommand, job.shellcmd]
        inputs = [self._run.plan_file, *map(Path, job.input)]
        return commands.after_files(inputs, self._latency, " && ".join(filter(None, steps)))

    @property
    def _latency(self) -> int:
        """For how many seconds the file system may hide a file that another node has written."""
        return int(self.workflow.execution_settings.latency_wait)

    def _submit_or_stop(self, job: Any) -> None:
        try:
            self._submit(job)
        except Exception as error:
            self._stopping.set()
            message = (
                f"cannot submit a job to Slurm ({error}). Check its account and partition "
                "(--default-resources slurm_account=NAME slurm_partition=NAME) and its size "
                "(`cluster` in the config), then run again; finished work is kept."
            )
            with suppress(OSError):
                save_error(InputError(message), self._run.folder / "sbatch.error")
            self.workflow.scheduler.executor_error_callback(WorkflowError(message))

    def _submit(self, job: Any) -> None:
        """Try until Slurm accepts the job. A refusal uses up none of the job's retries."""
        log_file = self.slurm_logdir / f"rule_{job.name}" / get_job_wildcards(job) / "%j.log"
        log_file.parent.mkdir(parents=True, exist_ok=True)
        sbatch, pause = self._sbatch(job, log_file), 1
        self._clusters.update(_requested_clusters(job).split(","))
        while not self._stopping.is_set():
            others_queued = bool(self._queued)
            try:
                answer = commands.call(["sh", "-c", sbatch])
            except SlurmError as refusal:
                self._in_doubt = True
                if not commands.is_temporary(str(refusal), others_queued):
                    raise
                message = f"Slurm refuses a job for now ({refusal}). Waiting to try again."
                self._remind(str(refusal), message)
                self._stopping.wait(pause)
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
            else:
                self._accepted(job, answer, log_file)
                return

    def _sbatch(self, job: Any, log_file: Path) -> str:
        validate_slurm_extra(job)
        # sbatch itself checks the account. The plugin would ask sacctmgr, which sites may forbid.
        accounts = re.findall(r"[^,\s]+", str(job.resources.get("slurm_account") or ""))
        options = {
            "run_uuid": self.run_uuid,
            "slurm_logfile": log_file,
            "comment_str": f"rule_{job.name}_wildcards_{get_job_wildcards(job)}",
            "account": f"-A {shlex.quote(accounts[0])}" if accounts else "",
            "partition": self.get_partition_arg(job),
            "workdir": os.getcwd(),
        }
        call = get_submit_command(job, options, self.workflow.executor_settings, self._failed_nodes)
        return f"{call}{set_gres_string(job)} --wrap={shlex.quote(self.format_job_exec(job))}"

    def _accepted(self, job: Any, answer: str, log_file: Path) -> None:
        """Watch the job that sbatch has answered with "NUMBER" or "NUMBER;CLUSTER"."""
        self._queued.add(job)
        named = re.search(r"^\d+;(\S+)", answer, re.MULTILINE)
        cluster = named[1] if named else _requested_clusters(job)
        self._clusters.add(cluster)
        number = validate_or_get_slurm_job_id(answer.strip().partition(";")[0], answer)
        notes = {"cluster": cluster, "log": log_file.with_name(f"{number}.log")}
        self.logger.info(f"Job {job.jobid} is Slurm job {number}; its log is {notes['log']}.")
        self.report_job_submission(SubmittedJobInfo(job, external_jobid=number, aux=notes))

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        """Report the jobs that have ended, and yield the others."""
        states = {each: self._states(each) for each in {job.aux["cluster"] for job in active_jobs}}
        if self._stopping.is_set():
            return
        going = [job for job in active_jobs if not self._has_ended(job, states[job.aux["cluster"]])]
        first = self.workflow.executor_settings.init_seconds_before_status_checks
        later = min(1.5 * self.next_seconds_between_status_checks, LONGEST_PAUSE_SECONDS)
        unchanged = going and len(going) == len(active_jobs)
        self.next_seconds_between_status_checks = max(first, later) if unchanged else first
        for job in going:
            yield job

    async def sleep(self) -> None:
        """The pause between status checks, which must not delay the end of the run."""
        self._stopping.wait(self.next_seconds_between_status_checks)
        await asyncio.sleep(0.05)  # once stopping, the checks must not spin

    def _states(self, cluster: str) -> States | None:
        """The run's jobs that a cluster lists, or None if it does not answer."""
        if self.get_status_command() == "sacct":
            command = shlex.split(query_job_status_sacct(self.run_uuid))
        else:
            command = commands.squeue(self.run_uuid, cluster)
        topic = f"status of {cluster}"
        try:
            listing = commands.call(command, abandon=self._stopping)
        except SlurmError as error:
            self._next_reminder.setdefault(topic, monotonic() + QUIET_SECONDS)
            self._remind(topic, f"{command[0]} keeps failing ({error}). Still trying.")
            return None
        self._next_reminder.pop(topic, None)
        return commands.states_in(listing)

    def _has_ended(self, job: Any, states: States | None) -> bool:
        number, notes = job.external_jobid, job.aux
        state, reason = (states or {}).get(number, ("", ""))
        if state in FAILED:
            self._give_up(job, f"ended as {state}")
        elif state not in ("", "COMPLETED"):
            notes.pop("over since", None)
            _explain_a_long_wait(job, state, reason)
            return False
        elif all(map(_is_visible, job.job.output)):  # a job writes its stamp last
            self._queued.discard(job.job)
            self.report_job_success(job)
        elif states is None or not self._stamp_is_overdue(notes, listed=bool(state)):
            return False
        elif state:
            late = f"its output is not visible here after {self._latency} s (--latency-wait)"
            self._give_up(job, f"completed, but {late}")
        else:
            self._give_up(job, "left Slurm's list unfinished")
        return True

    def _stamp_is_overdue(self, notes: dict[str, Any], listed: bool) -> bool:
        lag = SACCT_LAG_SECONDS if not listed and self.get_status_command() == "sacct" else 0
        return bool(monotonic() - notes.setdefault("over since", monotonic()) > self._latency + lag)

    def _give_up(self, job: Any, what_happened: str) -> None:
        """Hand a job back to Snakemake, which submits it again while it has retries left."""
        with suppress(SlurmError):  # or Slurm may requeue it beside its successor
            commands.call(commands.scancel(job.external_jobid, job.aux["cluster"]), self._stopping)
        message = f"Slurm job {job.external_jobid} {what_happened}; its log is {job.aux['log']}."
        log.warning(message)
        self._queued.discard(job.job)
        self.report_job_error(job, msg=f"{message} ")

    def _remind(self, topic: str, message: str) -> None:
        if monotonic() >= self._next_reminder.get(topic, 0) and not self._stopping.is_set():
            log.warning(message)
            self._next_reminder[topic] = monotonic() + REMINDER_SECONDS

    def cancel(self) -> None:
        self.shutdown()

    def shutdown(self) -> None:
        """However the run ends, submit no more, and then cancel whatever it still has in Slurm."""
        with _uninterrupted():
            self._stopping.set()
            if self._queued:
                log.info("Cancelling the run's Slurm jobs.")
            self._submitter.shutdown(cancel_futures=True)  # waits for a call of sbatch under way
            if self._queued or self._in_doubt:
                for cluster in sorted(self._clusters):
                    _cancel_all(self.run_uuid, cluster)
        super().shutdown()


def _is_solve(job: Any) -> bool:
    return not job.is_group() and job.name == "solve"


def _requested_clusters(job: Any) -> str:
    given = map(job.resources.get, ("cluster", "clusters", "slurm_cluster"))
    return str(next(filter(None, given), ""))


def _is_visible(file: str) -> bool:
    with suppress(OSError):
        os.listdir(Path(file).parent)  # NFS then forgets that the file was absent
    return os.path.exists(file)


def _explain_a_long_wait(job: Any, state: str, reason: str) -> None:
    notes = job.aux
    waited = monotonic() - notes.setdefault("first seen", monotonic())
    is_news = notes.get("explained") != (state, reason)
    if state not in ("RUNNING", "COMPLETING") and waited >= QUIET_SECONDS and is_news:
        notes["explained"] = (state, reason)
        why = reason or "no reason given"
        log.info(f"Slurm job {job.external_jobid} is {state.lower()} ({why}).")


def _cancel_all(name: str, cluster: str) -> None:
    """Cancel by name, which also finds a job whose number sbatch never told."""
    command = commands.scancel(f"--name={name}", cluster)
    for attempt in range(CANCEL_ATTEMPTS):
        sleep(attempt)
        try:
            commands.call(command)
        except SlurmError as error:
            cause = error
        else:
            return
    log.warning(f"Jobs may be left ({cause}). Cancel them with: {shlex.join(command)}")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore a second Ctrl-C, which would leave jobs running."""
    try:
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    except ValueError:  # not in the main thread, so no signal arrives here
        yield
        return
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
