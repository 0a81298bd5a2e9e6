"""Stands in for Slurm's commands: `python mock_slurm.py STATE_FOLDER COMMAND ARGUMENTS...`.

Files in the folder steer it. Each line of `fates` says what becomes of one call of sbatch:

    run             the job runs
    late            it runs, and its stamp stays hidden for three seconds
    refuse TEXT     sbatch fails with this text
    STATE           the job takes this state without running; PURGED is unlisted
    STATE@CLUSTER   the same, on another cluster
    stall           the next call stalls

With a file `purge`, a job that has run is unlisted too. `outage` holds the number of calls of
squeue that will fail. A command stalls while a file `stall-COMMAND` exists, and marks that in
`stalled-COMMAND`. `calls` lists every call.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

folder, command, *arguments = Path(sys.argv[1]), *sys.argv[2:]
options = dict(word.partition("=")[::2] for word in arguments)


def jobs():
    """The jobs on the cluster that this call addresses, by number."""
    places = {file: file.name[4:].partition("@") for file in folder.glob("job-*")}
    here = options.get("--clusters", "")
    return {number: file for file, (number, _, cluster) in places.items() if cluster == here}


def submit():
    fate, *later = (folder / "fates").read_text().splitlines()
    if later[:1] == ["stall"]:
        (folder / f"{later.pop(0)}-sbatch").touch()
    (folder / "fates").write_text("\n".join(later))
    if fate.startswith("refuse "):
        sys.exit(f"sbatch: error: {fate[7:]}")
    state, at, cluster = fate.partition("@")
    number = len(list(folder.glob("job-*"))) + 1
    job = folder / f"job-{number}{at}{cluster}"
    job.write_text("RUNNING" if state in ("run", "late") else state)
    if state in ("run", "late"):
        end = "PURGED" if (folder / "purge").exists() else "COMPLETED"
        script = f'({options["--wrap"]}) && echo {end} >"$0" || echo FAILED >"$0"'
        if state == "late":
            hide = 'stamp=$(ls */.work/run-*/solved-*); mv "$stamp" hidden'
            script = f'({options["--wrap"]}); {hide}; echo {end} >"$0"; sleep 3; mv hidden "$stamp"'
        with open(folder / "jobs.log", "a") as log:
            environment = {**os.environ, "SLURM_JOB_ID": str(number)}
            subprocess.Popen(["sh", "-c", script, job], stdout=log, stderr=log, env=environment)
    print(f"{number};{cluster}" if cluster else number)


with open(folder / "calls", "a") as calls:
    print(command, *arguments, file=calls)
while (folder / f"stall-{command}").exists():
    (folder / f"stalled-{command}").touch()
    time.sleep(0.05)

if command == "sbatch":
    submit()
elif command == "squeue":
    if failures := int((folder / "outage").read_text()):
        (folder / "outage").write_text(str(failures - 1))
        sys.exit("slurm_load_jobs error: Socket timed out on send/recv operation")
    for number, job in jobs().items():
        if (state := job.read_text().strip() or "RUNNING") != "PURGED":
            print(f"{number}|{state}|None")
elif command == "scancel":
    for number, job in jobs().items():
        is_meant = "--name" in options or number in options
        if is_meant and job.read_text() in ("PENDING", "RUNNING"):
            job.write_text("CANCELLED")
elif command == "sinfo":
    print("debug*" if "%P" in arguments else "2 8000")
elif command == "scontrol":
    print("MinJobAge = 10 sec\nMaxArraySize = 1001")
else:
    sys.exit(f"{command}: Permission denied")
