"""Slurm's commands, and what their answers mean.

Every job of a run has the same name. A cluster is named as for `--clusters`; "" is the default one.
"""

import os
import re
import shlex
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event
from time import monotonic

# A busy controller answers within its MessageTimeout, which sites keep well below this.
ANSWER_SECONDS = 60

States = dict[str, tuple[str, str]]
"""By job number, a job's state and the reason for it."""

# A limit on queued jobs, such as QOSMaxSubmitJobPerUserLimit, or a controller that is busy or away.
_TEMPORARY = re.compile(
    r"(Max|Grp)SubmitJob|temporarily|timed out|try again|unable to contact|zero bytes"
    r"|connection (failure|refused)|standby mode|submissions disabled",
    re.IGNORECASE,
)
_NAMED_LIMIT = re.compile(r"\b(Assoc|QOS|Max)[A-Z]\w+")


class SlurmError(Exception):
    """A command failed. The message is what it printed."""


def call(command: Sequence[str], abandon: Event | None = None) -> str:
    """A command's output. Ctrl-C does not reach the command: it is ended by setting `abandon`."""
    # A user's SQUEUE_PARTITION or SCANCEL_STATE would hide some of the run's jobs.
    filters = ("SQUEUE_", "SCANCEL_")
    try:
        process = subprocess.Popen(
            command,
            env={key: value for key, value in os.environ.items() if not key.startswith(filters)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        raise SlurmError(str(error)) from None
    deadline = monotonic() + ANSWER_SECONDS
    with process:
        while monotonic() < deadline and not (abandon and abandon.is_set()):
            with suppress(subprocess.TimeoutExpired):
                output, complaint = process.communicate(timeout=0.1)
                if process.returncode:
                    lines = filter(None, map(str.strip, complaint.splitlines()))
                    raise SlurmError("; ".join(lines) or f"exit code {process.returncode}")
                return output
        os.killpg(process.pid, signal.SIGKILL)
    raise SlurmError(f"timed out after {ANSWER_SECONDS} s")


def squeue(name: str, cluster: str) -> list[str]:
    listing = ["--all", "--states=all", "--noheader", "--format=%i|%T|%r", "--name", name]
    return ["squeue", *listing, *_on(cluster)]


def scancel(jobs: str, cluster: str) -> list[str]:
    """`jobs` is a job's number, or `--name=NAME`."""
    return ["scancel", jobs, *_on(cluster)]


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def states_in(listing: str) -> States:
    """Read the output of `squeue` or `sacct`. The latter writes states like "CANCELLED by 1000"."""
    rows = [[*line.split("|"), ""] for line in listing.splitlines() if "|" in line]
    return {row[0].strip(): (row[1].strip().partition(" ")[0], row[2]) for row in rows}


def is_temporary(refusal: str, others_queued: bool) -> bool:
    """Whether `sbatch` may accept the same job later.

    Sites word refusals of their own. A run's jobs are all alike, so while Slurm holds others of
    them, such a refusal is taken for a limit on their number.
    """
    if _TEMPORARY.search(refusal):
        return True
    # Slurm ends every refusal by a limit with these words, and usually names the limit before them.
    if "job submit limit" in refusal and not _NAMED_LIMIT.search(refusal):
        return True
    return others_queued and "invalid" not in refusal.lower()


def after_files(files: Sequence[Path], seconds: int, command: str) -> str:
    """A script that runs `command` once its node sees `files`, or has waited `seconds` for them.

    NFS remembers that a file was absent. Listing the folders above it makes NFS ask again.
    """
    folders = sorted({str(folder) for file in files for folder in file.absolute().parents[:2]})
    present = " && ".join(f"test -e {shlex.quote(str(file.absolute()))}" for file in files)
    return (
        f"for second in $(seq {seconds}); do {present} && break; "
        f"ls {shlex.join(folders)} >/dev/null 2>&1; sleep 1; done; {command}"
    )
