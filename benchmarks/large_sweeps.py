"""Sweeps too large to solve here, with stub solves: `python -m benchmarks.large_sweeps [PART]`.

`growth` measures each job at one and ten times a size; by default the larger is the largest config
that mnnoma accepts. `workers` runs config.yaml on 64 workers whose schemes sleep. Needs Linux.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import psutil

from benchmarks.stubs import SLEEP_SECONDS, empty_solve, sleeping_solve
from mnnoma.sweep.execution.resources import OVERHEAD_MB
from mnnoma.sweep.execution.tasks import Task
from mnnoma.sweep.execution.worker import Outcome
from mnnoma.sweep.run import Run
from mnnoma.sweep.status import describe
from mnnoma.sweep.store.layout import cube_memory_mb

ROOT = Path(__file__).parents[1]
MANY_WORKERS = 64
STATUS_MB = 500
JOBS = ("solve", "status", "cube", "cube again")


def growth(points: int, trials: int, users: int) -> None:
    print(f"\n{points:,} points, 2 schemes and {users} users\n")
    print("| Trials | Job | Core-seconds | Peak MB | Allowed MB | MB written | MB kept |")
    print(f"|{'---|' * 7}")
    for count in (max(1, trials // 10), trials):
        with tempfile.TemporaryDirectory() as folder:
            config = Path(folder, "config.yaml")
            sweeps = {"snr": {"snr_db": [point / 100 for point in range(points)]}}
            settings = {"trials": count, "schemes": ["oma", "iwf_greedy"], "sweeps": sweeps}
            config.write_text(json.dumps(settings | {"system": {"users": users}, "output": folder}))
            for job in JOBS:
                print(f"| {count:,} | {job} | ", end="", flush=True)
                command = [sys.executable, "-m", __spec__.name, "--job", job, str(config)]
                subprocess.run(command, check=True)


def measure_job(job: str, config: Path) -> None:
    """Do one job in this process, and print its costs. Those of `solve` leave out its workers."""
    run, kept, allowed = Run.of_config([config]), [], STATUS_MB
    if job == "status":
        describe(run)
    elif job == "solve":
        _solve(run, 2, empty_solve)
        kept, allowed = [run.batches.folder, run.channels], OVERHEAD_MB
    else:
        from mnnoma.sweep.store.cube import write_cubes

        # A stray file makes the job compare the earlier cube with the new one, value by value.
        if run.cubes["snr"].exists():
            (run.cubes["snr"] / "notes.txt").touch()
        write_cubes(run)
        kept, allowed = [run.cubes["snr"]], cube_memory_mb(run.plan)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    size = sum(file.stat().st_size for folder in kept for file in folder.rglob("*"))
    written = psutil.Process().io_counters().write_chars
    costs = [time.process_time(), peak / 1e6, allowed, written / 1e6, size / 1e6]
    print(" | ".join(f"{cost:,.0f}" for cost in costs), "|")


def many_workers() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = Run.of_config([ROOT / "config.yaml"], {"output": folder})
        start = time.process_time()
        with patch("mnnoma.sweep.execution.solve.CPU_COUNT", MANY_WORKERS):
            _solve(run, MANY_WORKERS, sleeping_solve)
        stamp = json.loads(run.solve_stamp(1, 1).read_text())
    ideal = stamp["solving_seconds"] / stamp["workers"]
    print(
        f"\n{stamp['workers']} workers, {stamp['tasks']:,} tasks, {SLEEP_SECONDS:g} s a result: "
        f"{stamp['task_seconds']:.1f} s against an ideal {ideal:.1f} s, so they are busy "
        f"{ideal / stamp['task_seconds']:.0%} of the time. "
        f"Starting and ending them takes {stamp['job_seconds'] - stamp['task_seconds']:.1f} s. "
        f"The job itself used {time.process_time() - start:.1f} core-seconds."
    )


def _solve(run: Run, workers: int, solver: Callable[[Task], Outcome]) -> None:
    # Not at the top: `status` is measured without these.
    from mnnoma.sweep.execution.solve import solve
    from mnnoma.sweep.store.channel_store import write_channels

    run.begin()
    write_channels(run.plan, run.channels)
    solve(run, 1, 1, workers, OVERHEAD_MB + 1000 * workers, solver)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["growth", "workers"], help="default: both")
    for name, default in {"--points": 1000, "--trials": 2500, "--users": 20}.items():
        parser.add_argument(name, type=int, default=default, help=f"default: {default}")
    parser.add_argument("--job", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.job:
        measure_job(arguments.job[0], Path(arguments.job[1]))
        return
    if arguments.part != "growth":
        many_workers()
    if arguments.part != "workers":
        growth(arguments.points, arguments.trials, arguments.users)


if __name__ == "__main__":
    main()
