"""Numba's decorators, with the options and the cache that every kernel shares."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from mnnoma.model.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which vectorises them. Infinities and NaNs keep their meaning. A loop that
# sums must not also store: it would run vectorised or not by where its arrays lie, and the last
# bit of the sum would differ from run to run.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,  # nothing calls a kernel from C, and that wrapper slows compiling
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep it on disk."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them.

    It is always inlined. Otherwise the process that compiles would call another copy than those
    that load the cache, and the last bits of their results would differ.
    """
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))
