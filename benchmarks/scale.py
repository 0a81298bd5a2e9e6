"""Growth with users and FFT size. Each system runs in a new process, for its peak memory."""

import gc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import mnnoma
from benchmarks.measure import peak_megabytes, table, timed
from mnnoma.allocation.warmup import warm_up
from tests.systems import eva

_BLOCKS = {"block_size": 12}
_MOVING = {"isi": True, "doppler_hz": 1620, "offset_hz": 300, "window_fraction": 1}
# users, largest FFT size, base spacing in kHz, further settings
SYSTEMS: list[tuple[int, int, int, dict[str, Any]]] = [
    *((users, 512, 15, {}) for users in (6, 18, 48, 96)),
    *((18, size, 15, {}) for size in (1024, 2048)),
    (18, 2048, 15, _MOVING),
    (48, 4096, 30, {}),
    (48, 4096, 30, _BLOCKS),
]
SCHEMES = ("two_stage", "joint", "joint_fair", "bwp", "tdm")


def _solve(users: int, size: int, spacing_khz: int, settings: dict[str, Any]) -> list[object]:
    warm_up()
    system, seconds = (0, users, (size, size // 2, size // 4), spacing_khz), []
    for scheme in SCHEMES:
        gc.collect()
        seconds.append(f"{timed(mnnoma.allocate, eva(*system, **settings), scheme)[1]:.2f}")
    return [users, size, spacing_khz, settings or "", *seconds, peak_megabytes()]


def growth() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        header = ["users", "largest FFT", "kHz", "settings", *SCHEMES, "peak MB"]
        rows = (pool.submit(_solve, *system).result() for system in SYSTEMS)
        table("One trial at 10 dB in core-seconds, coupling included", header, rows)
