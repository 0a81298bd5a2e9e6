"""Stands in for Slurm's commands: `python mock_slurm.py STATE_FOLDER COMMAND ARGUMENTS...`.

`fates` in the folder lists what becomes of the submitted jobs in turn: "run", or a state in which
the job ends without having run. "PURGED" ends it unlisted, and with a file `purge`, so does every
job that has run. `outage` holds the number of calls of squeue that will fail.
"""

import os
import subprocess
import sys
from pathlib import Path

folder, command, *arguments = Path(sys.argv[1]), *sys.argv[2:]
jobs = sorted(folder.glob("job-*"))

if command == "sbatch":
    job = folder / f"job-{len(jobs) + 1}"
    fate = (folder / "fates").read_text().split()[len(jobs)]
    job.write_text("RUNNING" if fate == "run" else fate)
    if fate == "run":
        wrapped = next(word for word in arguments if word.startswith("--wrap="))
        end = "PURGED" if (folder / "purge").exists() else "COMPLETED"
        script = f'({wrapped[7:]}) && echo {end} >"$0" || echo FAILED >"$0"'
        with open(folder / "jobs.log", "a") as log:
            environment = {**os.environ, "SLURM_JOB_ID": str(len(jobs) + 1)}
            subprocess.Popen(["sh", "-c", script, job], stdout=log, stderr=log, env=environment)
    print(len(jobs) + 1)
elif command == "srun":
    start = next(place for place, word in enumerate(arguments) if not word.startswith("-"))
    os.execvp(arguments[start], arguments[start:])
elif command == "squeue":
    if failures := int((folder / "outage").read_text()):
        (folder / "outage").write_text(str(failures - 1))
        sys.exit("slurm_load_jobs error: Socket timed out on send/recv operation")
    for job in jobs:
        if (state := job.read_text().strip() or "RUNNING") != "PURGED":
            print(f"{job.name[4:]}|{state}" + ("|None" if "%r" in " ".join(arguments) else ""))
elif command == "sinfo":
    print("debug*" if "%P" in arguments else "2 8000")
elif command == "scontrol":
    print("MinJobAge = 10 sec\nMaxArraySize = 1001")
elif command != "scancel":
    sys.exit("Slurm accounting storage is disabled")
