"""Numba's decorators, with the options and the cache that every kernel shares."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import codegen, compiler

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
    """Compile a function that only kernels call, and that neither creates nor returns an array.

    It then counts no references, so that passing it a tuple of arrays or a slice costs nothing.
    """
    return _inlined(function, _nrt=False)


def allocating_helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _inlined(function, _nrt=True)


def _inlined(function: Function, **options: Any) -> Function:
    """A helper is inlined into each kernel, and cached as a part of it."""
    options |= {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(pipeline_class=_HelperCompiler, **options)(function))


class _HelperCompiler(compiler.Compiler):
    def __init__(self, typingctx: Any, targetctx: Any, _: Any, *arguments: Any) -> None:
        library = _InlinedLibrary(targetctx.codegen(), "helper")
        super().__init__(typingctx, targetctx, library, *arguments)


class _InlinedLibrary(codegen.JITCodeLibrary):
    """Code that is only ever linked into kernels, and optimised there.

    Numba would optimise each helper and turn it into machine code that nothing calls, again at
    every level of nesting. That doubles the time of a first run.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps a copy
        # Numba still sets the address of the helper's environment, so that alone is compiled.
        names = [variable.name for variable in self._final_module.global_variables]
        stubs = [f'@"{name}" = common global ptr null' for name in names if "NumbaEnv" in name]
        self._final_module = binding.parse_assembly("\n".join(stubs))
        super()._finalize_final_module()
