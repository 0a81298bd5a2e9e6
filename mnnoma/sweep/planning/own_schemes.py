"""Users' own schemes, which travel to the workers as source text.

The text is what gets hashed and what gets run, so an edit during a run cannot mix two versions,
and a worker needs no access to the file.
"""

import ast
import builtins
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from symtable import symtable
from types import ModuleType
from typing import Any

from mnnoma.channel_files.text import decode_text
from mnnoma.errors import InputError
from mnnoma.model.validation import nearest


@dataclass(frozen=True)
class Source:
    file: str
    text: str


def read_sources(scheme: str, folder: Path) -> dict[str, Source]:
    """By module name: the file of `module:function`, and the files beside it that it imports."""
    module, _, function = scheme.partition(":")
    if not (module.isidentifier() and function.isidentifier()):
        raise InputError(
            f'schemes: expected "my_module:my_scheme" for a function in my_module.py '
            f"beside the config, found {scheme!r}"
        )
    file = folder / f"{module}.py"
    if not file.is_file():
        raise InputError(f"schemes: {scheme!r} needs {file}; put that file beside the config")
    sources: dict[str, Source] = {}
    _collect(file, sources)
    text = sources[module].text
    names = [symbol.get_name() for symbol in symtable(text, str(file), "exec").get_symbols()]
    if function not in names and "import *" not in text:
        raise InputError(f"schemes: {file} has no {function!r}; {nearest(function, names)}")
    return sources


def _collect(file: Path, sources: dict[str, Source]) -> None:
    text = decode_text(file.read_bytes(), str(file))
    sources[file.stem] = Source(str(file.absolute()), text)
    try:
        compile(text, str(file), "exec")
    except (SyntaxError, ValueError) as error:
        raise InputError(f"schemes: {file} is not valid Python: {error}") from None
    nodes = list(ast.walk(ast.parse(text)))
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [a.name for node in nodes if isinstance(node, ast.Import) for a in node.names]
    for name in imported:
        if name not in sources and (beside := file.parent / f"{name}.py").is_file():
            _collect(beside, sources)


def load_scheme(scheme: str, sources: dict[str, Source], key: str) -> Callable[..., Any]:
    """The function behind `module:function`; `key` is a hash of its sources.

    The modules get private names, so that on a long-lived worker they shadow neither an installed
    package nor an earlier version of themselves.
    """

    def load(name: str) -> ModuleType:
        private = f"{name}_{key}"
        if private not in sys.modules:
            module = sys.modules[private] = ModuleType(private)
            module.__file__ = sources[name].file
            vars(module)["__builtins__"] = {**vars(builtins), "__import__": import_beside}
            try:
                exec(compile(sources[name].text, sources[name].file, "exec"), vars(module))
            except BaseException:
                del sys.modules[private]
                raise
        return sys.modules[private]

    def import_beside(name: str, *args: Any, **keywords: Any) -> ModuleType:
        return load(name) if name in sources else __import__(name, *args, **keywords)

    module, _, function = scheme.partition(":")
    return getattr(load(module), function)
