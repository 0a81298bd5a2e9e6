"""A release, unpacked from git and run in a process of its own, as a reference."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from benchmarks.measure import timed

COMMIT = "3e40784"  # the latest release
FIRST_COMMIT = "6526198"  # whose Stage 1 has no batch removal
ROOT = Path(__file__).parents[1]


def released_tree(commit: str = COMMIT) -> Path:
    """Its files. They stay in `.venv`, so that its kernels are compiled once."""
    tree = Path(sys.prefix) / f"mnnoma-{commit}"
    if not tree.exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(f"This benchmark needs commit {commit}: run it in a full clone.")
        unpacked = Path(tempfile.mkdtemp(dir=tree.parent))
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(unpacked, filter="data")
        unpacked.rename(tree)
    return tree


def released_process(commit: str = COMMIT) -> ProcessPoolExecutor:
    """One process in which `mnnoma` is the release, with its kernels loaded."""
    return ProcessPoolExecutor(1, get_context("spawn"), _load, (released_tree(commit),))


def _load(tree: Path) -> None:
    sys.path.insert(0, str(tree))
    from mnnoma.allocation import warmup

    if not Path(warmup.__file__).is_relative_to(tree):
        raise ImportError(f"expected mnnoma from {tree}, found {warmup.__file__}")
    warmup.warm_up()


def solve(
    taps: Any, sizes: Any, settings: dict[str, Any], schemes: Sequence[str]
) -> tuple[list[Any], float]:
    """Each scheme's rates and the core-seconds of all, by whichever `mnnoma` is loaded."""
    import mnnoma

    scenario = mnnoma.Scenario(taps, sizes, **settings)
    return timed(lambda: [mnnoma.allocate(scenario, scheme).rate for scheme in schemes])
