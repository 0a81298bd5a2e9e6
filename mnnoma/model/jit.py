"""Numba decorators, with a cache that is safe for many workers and for a read-only install.

Numba checks a cached function against its own file only, and names cache entries by a counter that
processes can race for. So the folder is named after all kernel sources and the processor, and each
cached kernel has one signature: whoever wins a race writes the same thing.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which vectorises them. Infinities and NaNs keep their meaning. A loop that
# sums must not also store: it would run vectorised or not by where its arrays lie, and the last
# bit of the sum would differ from run to run.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}
_PACKAGE = Path(__file__).parents[1]


@cache
def cache_folder() -> Path | None:
    """The first writable of NUMBA_CACHE_DIR, the package and the user's cache, if there is one."""
    digest = hashlib.sha256(f"{numba.__version__} {binding.get_host_cpu_name()}".encode())
    digest.update(binding.get_host_cpu_features().flatten().encode())
    for source in [
        Path(__file__),
        *sorted([*_PACKAGE.glob("**/*_kernels.py"), *_PACKAGE.glob("**/kernels/*.py")]),
    ]:
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    homes: tuple[str | Path | None, ...] = (
        os.environ.get("NUMBA_CACHE_DIR"),
        _PACKAGE / "__pycache__",
        Path(user_cache, "mnnoma"),
    )
    for home in filter(None, homes):
        folder = Path(home, f"kernels-{digest.hexdigest()[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, always with the same argument types."""
    folder, users_folder = cache_folder(), numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them.

    It is always inlined. Otherwise the process that compiles would call another copy than those
    that load the cache, and the last bits of their results would differ.
    """
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))
