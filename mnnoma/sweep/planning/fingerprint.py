"""Tell whether a Python function, and all that it refers to, is what it was.

The fingerprint describes the function's code and, in turn, the value of each global, default and
closure variable that the code uses. It leaves out file names, line numbers and addresses, so a
cell that is run again in a new kernel gives the same one. Where a change could hide, as in a file
that the function reads, `doubt` says so, and the results are computed again in every run.
"""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from inspect import CO_VARARGS, CO_VARKEYWORDS
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mnnoma.sweep.planning.own_functions import CACHED

# Libraries that read nothing of the user's, but for the names in _OUTSIDE. Their version stands for
# them, and for mnnoma the revisions of its schemes do.
_LIBRARIES = frozenset([
    "__future__", "abc", "bisect", "builtins", "cmath", "collections", "copy", "copyreg", "cvxpy",
    "dataclasses", "decimal", "enum", "fractions", "functools", "heapq", "itertools", "math",
    "mnnoma", "numbers", "numpy", "operator", "scipy", "statistics", "types", "typing", "warnings",
    "_abc", "_bisect", "_collections", "_functools", "_heapq", "_operator", "_thread",
    "contextlib", "logging", "random", "time",
])  # fmt: skip
# Ways to a file, or to a value that the code does not name.
_OUTSIDE = frozenset([
    "open", "input", "eval", "exec", "globals", "vars", "getattr", "attrgetter", "__import__",
    "__dict__", "__globals__", "__builtins__", "io", "load", "loadmat", "loadtxt", "load_npz",
    "genfromtxt", "fromfile", "fromregex", "memmap", "open_memmap", "read_channels", "replay",
])  # fmt: skip
# What Python keeps in a class for its own use.
_BOOKKEEPING = frozenset([
    "__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "__annotations__",
    "__dataclass_fields__", "__dataclass_params__", "_abc_impl",
])  # fmt: skip


class Fingerprint:
    """What one walk over a function found."""

    def __init__(self, function: Any) -> None:
        self.names: set[str] = set()
        """Every name that its code uses, and of each library function that it holds."""
        self.packages: set[str] = set()
        """The user's own modules and packages that it refers to."""
        self.doubt = ""
        """Why changes may go unseen; empty if they cannot."""
        self._hash = hashlib.sha256(str(sys.version_info[:2]).encode())
        self._seen: dict[int, tuple[int, Any]] = {}
        try:
            self._add(function)
        except RecursionError:
            self._cannot_tell("values that are nested too deeply")
        for name in sorted(self.names & _OUTSIDE):
            self._cannot_tell(f"`{name}`")
        self.digest = self._hash.hexdigest()

    def _cannot_tell(self, what: str) -> None:
        self.doubt = self.doubt or what

    def _note(self, *parts: Any) -> None:
        self._hash.update(repr(parts).encode())

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in (type(None), type(...), bool, int, float, complex, str, bytes):
            self._note(value)
        elif kind in (tuple, frozenset):  # whether Python shares two equal ones is chance
            self._add_items(value)
        elif id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value  # held, so that its id is not reused
            self._add_object(value)

    def _add_items(self, items: Any) -> None:
        self._note(type(items).__name__, len(items))
        for item in sorted(items, key=repr) if isinstance(items, set | frozenset) else items:
            self._add(item)

    def _add_object(self, value: Any) -> None:
        if type(value) in (list, set):
            self._add_items(value)
        elif type(value) is dict:
            self._add_items(list(value.items()))
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._note(value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, ModuleType):
            self._add_module(value.__name__, value)
        elif isinstance(value, CodeType):
            self._add_code(value)
        elif self._is_from_library(value):
            self._add_module(value.__module__)
            self._note(value.__qualname__)
            self.names.add(value.__name__)
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, CACHED):
            self.packages.add(value.__module__.partition(".")[0])
            self._add((value.__wrapped__, value.cache_parameters()))
        elif isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if k not in _BOOKKEEPING}
            self._add((value.__name__, type(value), value.__bases__, members))
        elif isinstance(value, staticmethod | classmethod):
            self._add((type(value), value.__func__))
        elif isinstance(value, MethodType):
            self._add((value.__func__, value.__self__))
        elif isinstance(value, property):
            self._add((value.fget, value.fset))
        else:
            self._add_as_pickled(value)

    def _is_from_library(self, value: Any) -> bool:
        """Whether `value` is a function or class that an installed module holds under its name."""
        home, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
        if not (isinstance(home, str) and isinstance(name, str)):
            return False
        if getattr(sys.modules.get(home), name, None) is not value:
            return False
        if _is_installed(home):
            return True
        self.packages.add(home.partition(".")[0])
        return False

    def _add_module(self, name: str, module: ModuleType | None = None) -> None:
        package = name.partition(".")[0]
        self.names.update(name.split("."))
        if package in _LIBRARIES and _is_installed(name):
            self._note(name, _version(package))
        elif module is not None and not _is_installed(name):
            self.packages.add(package)
            self._add({key: item for key, item in vars(module).items() if key[:2] != "__"})
        else:
            public = name.partition("._")[0]  # a class may live in a private submodule
            self._cannot_tell(f"the module `{public}`")

    def _add_function(self, function: FunctionType) -> None:
        cells = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
        self._add((function.__code__, function.__defaults__, function.__kwdefaults__, cells))
        self._add(vars(function))
        for name in dict.fromkeys(_globals_of(function.__code__)):
            if name in function.__globals__:
                self._add((name, function.__globals__[name]))

    def _add_code(self, code: CodeType) -> None:
        self._note(code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames)
        self._note(
            code.co_argcount, code.co_kwonlyargcount, code.co_flags & (CO_VARARGS | CO_VARKEYWORDS)
        )
        self._add(code.co_consts)
        self.names.update(code.co_names)
        for step in dis.get_instructions(code):
            if step.opname == "IMPORT_NAME":
                self._add_module(step.argval)

    def _add_as_pickled(self, value: Any) -> None:
        """Any other object is its class and the state that a pickle of it would hold."""
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:
            recipe = None
        if isinstance(value, np.ufunc):
            self._note(value.__name__, _version("numpy"), _version("scipy"))
        elif isinstance(recipe, tuple):
            self._add(tuple(list(part) if isinstance(part, Iterator) else part for part in recipe))
        else:
            self._cannot_tell(f"an object of type `{type(value).__name__}`")


def _is_installed(module: str) -> bool:
    """Whether a module is mnnoma's, Python's or an installed package's, and not the user's own."""
    package = module.partition(".")[0]
    if package in ("__main__", "mnnoma"):
        return package == "mnnoma"
    if (file := getattr(sys.modules.get(package), "__file__", None)) is None:
        return package in _LIBRARIES or package in sys.stdlib_module_names
    path = Path(file)
    in_packages = bool({"site-packages", "dist-packages"} & set(path.parts))
    return in_packages or path.is_relative_to(sysconfig.get_path("stdlib"))


@cache
def _version(package: str) -> str:
    return "" if package == "mnnoma" or package in sys.stdlib_module_names else version(package)


def _globals_of(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_of(constant)


def _is_filled(cell: Any) -> bool:
    try:
        cell.cell_contents  # noqa: B018
    except ValueError:
        return False
    return True
