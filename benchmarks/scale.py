"""Growth with users and FFT size. Each system runs in a new process, for its peak memory."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import mnnoma
from benchmarks.measure import table, timed
from mnnoma.allocation.warmup import warm_up
from tests.systems import eva

# users, largest FFT size, base spacing in kHz, scheme
SYSTEMS = [
    *((users, 512, 15, "two_stage") for users in (6, 18, 48, 96)),
    *((18, size, 15, "two_stage") for size in (1024, 2048)),
    (18, 2048, 15, "joint"),
    (48, 4096, 30, "two_stage"),
    (48, 8192, 30, "two_stage"),
]


def _solve(users: int, size: int, spacing_khz: int, scheme: str) -> list[object]:
    warm_up()
    sizes = (size, size // 2, size // 4)
    seconds = timed(mnnoma.allocate, eva(0, users, sizes, spacing_khz), scheme)[1]
    peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    name = "/".join(map(str, sizes))
    return [users, name, spacing_khz, scheme, f"{seconds:.2f}", round(int(peak_kb) * 1024 / 1e6)]


def growth() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        header = ["users", "FFT sizes", "kHz", "scheme", "core-seconds", "peak MB"]
        rows = (pool.submit(_solve, *system).result() for system in SYSTEMS)
        table("One trial at 10 dB, coupling included", header, rows)
