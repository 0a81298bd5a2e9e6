"""Snakemake's Slurm executor, with a status check that loses no job.

Version 2.8 of the plugin forgets its jobs when the status command fails for a second, waits for a
preempted job that Slurm has cancelled, and takes a job that Slurm has purged for a running one.
"""

import asyncio
import logging
import os
import shlex
import subprocess
from collections.abc import AsyncIterator
from contextlib import suppress
from time import monotonic
from typing import Any

from snakemake_executor_plugin_slurm import Executor
from snakemake_executor_plugin_slurm.job_status_query import query_job_status_sacct

# The states from which a job does not come back. A requeued job is listed as pending.
FAILED = {
    *("BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "SPECIAL_EXIT", "TIMEOUT"),
}
LONGEST_PAUSE_SECONDS = 30
QUIET_SECONDS = 60
# How long a job may be unlisted before it counts as purged. Accounting lags behind sbatch.
UNLISTED_SECONDS = {"squeue": 1, "sacct": 300}

log = logging.getLogger(__name__)


class WatchfulExecutor(Executor):
    next_seconds_between_status_checks: float
    _unanswered_since: float | None = None

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        """Report the jobs that have ended, and yield the others."""
        states = await asyncio.to_thread(self._states) if active_jobs else {}
        going = [job for job in active_jobs if not self._has_ended(job, states)]
        first = self.workflow.executor_settings.init_seconds_before_status_checks
        later = min(1.5 * self.next_seconds_between_status_checks, LONGEST_PAUSE_SECONDS)
        unchanged = going and len(going) == len(active_jobs)
        self.next_seconds_between_status_checks = max(first, later) if unchanged else first
        for job in going:
            yield job

    def _states(self) -> dict[str, tuple[str, str]] | None:
        """Each listed job's state and the reason for it; None if Slurm does not answer."""
        if self._command() == "sacct":
            command = shlex.split(query_job_status_sacct(self.run_uuid))
        else:
            command = ["squeue", "--all", "--states=all", "--noheader", "--format=%i|%T|%r"]
            command += ["--name", self.run_uuid]
            if clusters := self._submitted_job_clusters:
                command.append(f"--clusters={','.join(clusters)}")
        try:
            listing = _slurm(command)
        except (OSError, subprocess.SubprocessError) as error:
            self._unanswered_since = self._unanswered_since or monotonic()
            if monotonic() - self._unanswered_since > QUIET_SECONDS:
                cause = (getattr(error, "stderr", None) or str(error)).strip()
                log.warning(f"{command[0]} keeps failing ({cause}). Still trying.")
                self._unanswered_since = monotonic() + 10 * QUIET_SECONDS
            return None
        self._unanswered_since = None
        rows = [[*line.split("|"), ""] for line in listing.splitlines() if "|" in line]
        # sacct writes "CANCELLED by 1000".
        return {row[0].strip(): (row[1].strip().partition(" ")[0], row[2]) for row in rows}

    def _command(self) -> str:
        return "sacct" if self.get_status_command() == "sacct" else "squeue"

    def _has_ended(self, job: Any, states: dict[str, tuple[str, str]] | None) -> bool:
        number, notes = job.external_jobid, job.aux
        # Snakemake removes a job's outputs before it submits it, and a stamp is written last.
        stamped = all(os.path.exists(file) for file in job.job.output)
        if states is None:
            state, reason = "COMPLETED" if stamped else "", ""
        elif listed := states.get(number) or states.get(number.partition("_")[0]):
            state, reason = listed
            notes.pop("unlisted", None)
        else:
            unlisted = monotonic() - notes.setdefault("unlisted", monotonic())
            purged = unlisted >= UNLISTED_SECONDS[self._command()]
            state, reason = "COMPLETED" if stamped else "PURGED" if purged else "", ""
        if state == "COMPLETED":
            self.report_job_success(job)
            return True
        if state in FAILED or state == "PURGED":
            with suppress(OSError, subprocess.SubprocessError):
                _slurm(["scancel", number])  # or Slurm may requeue it beside its successor
            ended = "left Slurm's list unfinished" if state == "PURGED" else f"ended as {state}"
            message = f"Slurm job {number} {ended}; its log is {notes.get('slurm_logfile')}. "
            log.warning(message.strip())
            self.report_job_error(job, msg=message)
            return True
        waited = monotonic() - notes.setdefault("seen", monotonic())
        if state not in ("", "RUNNING", "COMPLETING") and waited >= QUIET_SECONDS:
            if notes.get("said") != (state, reason):
                log.info(f"Slurm job {number} is {state.lower()} ({reason or 'no reason given'}).")
            notes["said"] = (state, reason)
        return False


def _slurm(command: list[str]) -> str:
    # The user's SQUEUE_PARTITION or the like would hide jobs, which would pass for purged.
    plain = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    options: dict[str, Any] = {"capture_output": True, "text": True, "errors": "replace"}
    return subprocess.run(command, env=plain, timeout=60, check=True, **options).stdout
