"""Timing, tables and this machine's limits."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

Value = TypeVar("Value")


def timed(function: Callable[..., Value], *arguments: Any) -> tuple[Value, float]:
    """The function's value, and the core-seconds that it took."""
    start = time.process_time()
    value = function(*arguments)
    return value, time.process_time() - start


def fastest(function: Callable[[], object], repeats: int = 20) -> float:
    return min(timed(function)[1] for _ in range(repeats))


def peak_megabytes() -> int:
    """The most memory that this process has held."""
    peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return round(int(peak_kb) * 1024 / 1e6)


def interval(values: ArrayLike, digits: int = 2) -> str:
    """The mean with its 95% interval."""
    sample = np.asarray(values, dtype=float)
    half = stats.t.ppf(0.975, len(sample) - 1) * stats.sem(sample)
    return f"{sample.mean():.{digits}f} ± {half:.{digits}f}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def fma_rate() -> float:
    """Float64 multiply-adds a second in a BLAS matrix product."""
    square = np.ones((512, 512))
    return 512**3 / fastest(lambda: square @ square)


@numba.njit(fastmath=True)
def _read(values: np.ndarray, passes: int) -> float:
    total = np.float32(0)
    for turn in range(passes):
        for index in range(len(values)):
            total += np.float32(turn) * values[index]
        values[0] = total * np.float32(1e-30)  # keeps the compiler from merging the passes
    return float(total)


def bandwidth(size_bytes: float) -> float:
    """Bytes a second read from an array of this size, wherever in the caches it fits."""
    values = np.ones(int(size_bytes) // 4 + 16, np.float32)
    values = values[-values.ctypes.data % 64 // 4 :]
    return 50 * values.nbytes / fastest(lambda: _read(values, 50))
