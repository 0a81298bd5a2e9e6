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
        parts = [*_ingredients(tools), *_ingredients(self._kernel), *_ingredients(argument_types)]
        digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()
        return folder / f"{self._kernel.__name__}-{digest[:24]}.nbc"


@cache
def cache_folder() -> Path | None:
    """The first writable of NUMBA_CACHE_DIR, the package and the user's cache, if there is one."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    homes: tuple[str | Path | None, ...] = (
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parents[1] / "__pycache__",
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


def _ingredients(value: Any) -> Iterator[str]:
    """All that the compiler reads of a value: code, the globals that it names, tuples' fields."""
    if is_jitted(value):
        yield from _ingredients(sorted(value.targetoptions.items()))
        yield from _ingredients(value.py_func)
    elif isinstance(value, FunctionType):
        yield from _ingredients([value.__module__, value.__defaults__])
        if value.__module__.partition(".")[0] == __name__.partition(".")[0]:
            yield from _code_ingredients(value.__code__, value.__globals__)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, type):
        yield repr([value, getattr(value, "_fields", ()), getattr(value, "_field_defaults", ())])
    elif isinstance(value, numba.types.BaseNamedTuple):  # a kernel reads its fields by position
        yield from _ingredients([value.instance_class, *value.types])  # type: ignore[attr-defined]
    elif isinstance(value, tuple | list | set | frozenset):
        for item in value if isinstance(value, tuple | list) else sorted(value, key=repr):
            yield from _ingredients(item)
    elif isinstance(value, np.ndarray):
        yield repr([value.dtype, value.tolist()])
    elif hasattr(value, "_defn"):  # an intrinsic, which writes its own machine code
        yield from _ingredients(value._defn)
    else:
        yield repr(value)


def _code_ingredients(code: CodeType, namespace: dict[str, Any]) -> Iterator[str]:
    yield repr([code.co_name, code.co_code, code.co_names])
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_ingredients(constant, namespace)
        else:
            yield from _ingredients(constant)
    for name in code.co_names:
        if name in namespace and getattr(namespace[name], "__code__", None) is not code:
            yield from _ingredients(namespace[name])
