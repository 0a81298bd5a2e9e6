"""Compiled kernels on disk, safe for many workers, a read-only install and a killed job.

Numba's own cache checks a function against the date of its own file only, names entries by a
counter that processes can race for, and fails for good on a damaged entry. Here each kernel is one
file, named by a hash of all that it is compiled from, so whoever wins a race writes the same thing.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any
from uuid import uuid4

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.extending import is_jitted

_PACKAGE = Path(__file__).parents[1]


class KernelCache(caching.NullCache):
    """What a Numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (file := self._file(sig)) is None:
            return None
        try:
            stored = zlib.decompress(file.read_bytes())  # which verifies length and checksum
        except (OSError, zlib.error):
            return None
        target_context.refresh()
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(stored))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if (file := self._file(sig)) is None:
            return
        unfinished = file.with_suffix(f".{uuid4().hex}")
        with suppress(OSError):  # on a full disk, the next process compiles again
            try:
                unfinished.write_bytes(zlib.compress(serialize.dumps(cres._reduce()), 1))
                unfinished.replace(file)
            finally:
                unfinished.unlink(missing_ok=True)

    def _file(self, argument_types: Any) -> Path | None:
        if (folder := cache_folder()) is None:
            return None
        processor = self._kernel.targetctx.codegen().magic_tuple()
        tools = sys.version, numba.__version__, np.__version__, processor, numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
        parts = _ingredients([tools, self._kernel, argument_types], set())
        digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()
        return folder / f"{self._kernel.__name__}-{digest[:24]}.nbc"


@cache
def cache_folder() -> Path | None:
    """The first writable of NUMBA_CACHE_DIR, the package and the user's cache, if there is one."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    homes: tuple[str | Path | None, ...] = (
        os.environ.get("NUMBA_CACHE_DIR"),
        _PACKAGE / "__pycache__",
        Path(user_cache, "mnnoma"),
    )
    for home in filter(None, homes):
        folder = Path(home, "kernels")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _ingredients(value: Any, seen: set[FunctionType]) -> Iterator[str]:
    """All that the compiler reads of a value: code, the globals that it names, tuples' fields."""
    parts: list[Any] = []
    if is_jitted(value):
        parts = [sorted(value.targetoptions.items()), value.py_func]
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen and value.__module__.startswith(f"{_PACKAGE.name}."):
            seen.add(value)
            parts = [value.__defaults__, *_code_parts(value.__code__, value.__globals__)]
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, type):
        yield repr([value, getattr(value, "_fields", ()), getattr(value, "_field_defaults", ())])
    elif isinstance(value, numba.types.BaseNamedTuple):  # a kernel reads its fields by position
        parts = [value.instance_class, *value.types]  # type: ignore[attr-defined]
    elif isinstance(value, tuple | list):
        parts = list(value)
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, np.ndarray):
        yield repr([value.dtype, value.tolist()])
    elif hasattr(value, "_defn"):  # an intrinsic, which writes its own machine code
        parts = [value._defn]
    else:
        yield repr(value)
    for part in parts:
        yield from _ingredients(part, seen)


def _code_parts(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    yield from (code.co_code, code.co_names, code.co_varnames)
    for constant in code.co_consts:
        yield from (
            _code_parts(constant, namespace) if isinstance(constant, CodeType) else [constant]
        )
    yield from (namespace[name] for name in code.co_names if name in namespace)
