"""The pipeline's targets, measured on config.yaml: `make bench-pipeline`.

Real runs go through Snakemake up to the cubes. Empty solves go through the same solve job, with
real scheduling and real block files, and only the numerics left out. Whole runs of one trial, up
to the report, take turns with those of the first release.
"""

import argparse
import compileall
import contextlib
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.released import FIRST_COMMIT, released_tree
from benchmarks.stubs import empty_solve
from mnnoma.sweep.execution.solve import solve
from mnnoma.sweep.execution.tasks import spread, unfinished_pieces
from mnnoma.sweep.execution.worker import load_kernels
from mnnoma.sweep.run import Run
from mnnoma.sweep.store.channel_store import write_channels
from mnnoma.sweep.store.cube import write_cubes

ROOT = Path(__file__).parents[1]
MANY_WORKERS = 64
SAMPLE_SECONDS = 2  # a sample scans all processes, on a core that a worker needs

Row = tuple[str, str, str]


@dataclass(frozen=True)
class Measured:
    run_seconds: float
    """From starting Snakemake to finished cubes."""
    job_seconds: float
    """The solve job, with the start and end of its cluster."""
    solving_seconds: float
    workers: int
    worker_mb: float


def real_run(config: Path, trials: int, cores: int) -> Measured:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        command = [sys.executable, "-m", "snakemake", "cube", "--snakefile", ROOT / "Snakefile"]
        command += ["--cores", cores, "--configfile", config]
        command += ["--config", f"trials={trials}", "output=results"]
        start, peak = time.perf_counter(), 0
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=log, stderr=log)
        while process.poll() is None:
            peak = max(peak, _worker_peak_bytes(process.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(SAMPLE_SECONDS)
        seconds = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
        stamp = json.loads(next(Path(folder).glob("results/.work/run-*/solved-*")).read_text())
    return Measured(
        seconds, stamp["job_seconds"], stamp["solving_seconds"], stamp["workers"], peak / 1e6
    )


def _worker_peak_bytes(run: int) -> int:
    """The most resident memory that a live worker has had; sampled, where Linux does not say."""
    peak = 0
    with contextlib.suppress(psutil.Error, OSError, IndexError):
        for child in psutil.Process(run).children(recursive=True):
            if re.search("multiprocessing.fork", " ".join(child.cmdline())):  # spawned or forked
                peak = max(peak, child.memory_info().rss)
                if sys.platform == "linux":
                    status = Path(f"/proc/{child.pid}/status").read_text()
                    peak = max(peak, int(status.split("VmHWM:")[1].split()[0]) * 1024)
    return peak


def whole_run_seconds(tree: Path) -> float:
    """`mnnoma run` of a tree's config.yaml with one trial on two cores, in an empty folder."""
    command = [sys.executable, "-c", "import sys, mnnoma.cli; sys.exit(mnnoma.cli.main())"]
    command += ["run", str(tree / "config.yaml"), "--cores", "2", "--config", "trials=1"]
    environment = {**os.environ, "PYTHONPATH": str(tree)}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if done.returncode or not Path(folder, "results", "report.html").exists():
            sys.exit(done.stdout + done.stderr)
    return seconds


def whole_runs(repeats: int = 3) -> Row:
    trees = released_tree(FIRST_COMMIT), ROOT
    for tree in trees:
        compileall.compile_dir(tree / "mnnoma", quiet=1)
    # Each tree's first run compiles its kernels, and does not count.
    turns = [[*map(whole_run_seconds, trees)] for _ in range(1 + repeats)]
    before, now = map(statistics.median, zip(*turns[1:], strict=True))
    measured = f"{now:.1f} s against {before:.1f} s: {before / now:.2f}x"
    return f"A whole run of one trial, against {FIRST_COMMIT}", measured, ">= 1.8x"


def empty_run(config: Path) -> tuple[int, float, int, int]:
    """For the whole config: tasks for 64 workers, tasks a second, files, and trials."""
    with tempfile.TemporaryDirectory() as folder:
        run = Run.of_config([config], {"output": folder})
        run.begin()
        tasks = len(list(spread(unfinished_pieces(run), MANY_WORKERS)))
        write_channels(run.plan, run.channels)
        solve(run, 1, 1, cores=2, memory_mb=4000, solver=empty_solve)
        write_cubes(run)
        stamp = json.loads(run.solve_stamp(1, 1).read_text())
        files = sum(path.is_file() for path in Path(folder).rglob("*"))
    return tasks, stamp["tasks"] / stamp["task_seconds"], files, run.plan.trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="of the real runs; at least 10")
    parser.add_argument("--config", type=Path, default=ROOT / "config.yaml")
    parser.add_argument("--whole-run", action="store_true", help="measure only the whole run")
    parser.add_argument("--two-workers", action="store_true", help="measure only two against one")
    arguments = parser.parse_args()
    config, trials = arguments.config.absolute(), arguments.trials
    if trials < 10 or psutil.cpu_count() < 2:
        parser.error("needs at least 10 trials and two cores")
    if arguments.two_workers:
        load_kernels()  # so that neither run compiles
        rows = two_against_one(real_run(config, trials, cores=2), real_run(config, trials, cores=1))
    else:
        rows = [whole_runs(), *([] if arguments.whole_run else scaling(config, trials))]
    print("\n| Pipeline | Measured | Target |\n|---|---|---|")
    for row in rows:
        print("| " + " | ".join(row) + " |")


def two_against_one(two: Measured, one: Measured) -> list[Row]:
    """The ratio, and its two factors: the pipeline's overhead, and the speed of a busy machine."""
    busy = two.solving_seconds / (two.workers * two.job_seconds)
    ratio, slower = one.job_seconds / two.job_seconds, two.solving_seconds / one.solving_seconds
    return [
        ("Two workers' time spent solving", f"{busy:.1%}", ">= 85%"),
        ("Two workers against one, solve job", f"{ratio:.2f}x", ">= 1.85x"),
        ("Core-seconds of the same solving, on two cores against one", f"{slower:.2f}x", ""),
        ("Two workers against one, had those been equal", f"{ratio * slower:.2f}x", ""),
        (
            "Two workers against one, start to cubes",
            f"{one.run_seconds / two.run_seconds:.2f}x",
            "",
        ),
    ]


def scaling(config: Path, trials: int) -> list[Row]:
    few = trials // 10
    small = real_run(config, few, cores=2)
    two, one = real_run(config, trials, cores=2), real_run(config, trials, cores=1)
    tasks, rate, files, all_trials = empty_run(config)
    full_seconds = one.solving_seconds * all_trials / trials
    needed = MANY_WORKERS * tasks / full_seconds
    memory = max(run.worker_mb for run in (small, two, one))
    return [
        *two_against_one(two, one),
        ("Start to cubes, two workers", f"{two.run_seconds:.0f} s", ""),
        ("Peak memory of a worker", f"{memory:.0f} MB", "< 500 MB"),
        (
            f"Worker memory, {trials} against {few} trials",
            f"{two.worker_mb / small.worker_mb:.2f}x",
            "about 1x",
        ),
        (
            f"Time, {trials} against {few} trials",
            f"{two.run_seconds / small.run_seconds:.1f}x",
            f"<= {trials / few:g}x",
        ),
        (
            f"Solving all {all_trials:,} trials, extrapolated",
            f"{full_seconds / 60:.1f} core-minutes",
            "",
        ),
        ("Tasks", f"{tasks:,}", f"many times {MANY_WORKERS}"),
        (
            "Tasks a second, empty solves",
            f"{rate:.0f}",
            f">= {needed:.0f}, for {MANY_WORKERS} workers",
        ),
        ("Files in the output, up to the cubes", f"{files:,}", "<= 2,000"),
    ]


if __name__ == "__main__":
    main()
