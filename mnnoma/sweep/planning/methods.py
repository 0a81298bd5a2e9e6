"""What a config computes at each point, each with the hash of all that decides its values."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from uuid import uuid4

from mnnoma.allocation.names import OPTIMISING, REVISIONS, Solver
from mnnoma.sweep.planning.built_ins_used import behind_names, behind_sources
from mnnoma.sweep.planning.config import Config
from mnnoma.sweep.planning.fingerprint import Fingerprint
from mnnoma.sweep.planning.keys import built_in_key, digest, raised_revisions
from mnnoma.sweep.planning.own_functions import function_name, pack_function
from mnnoma.sweep.planning.own_schemes import read_sources
from mnnoma.sweep.planning.plan import CAPACITY, Method


def plan_methods(config: Config, folder: Path) -> list[Method]:
    """The config's schemes, and the sum capacity."""
    methods = []
    for scheme in config.schemes:
        if not isinstance(scheme, str):
            methods.append(_from_function(scheme))
        elif ":" in scheme:
            methods.append(_from_file(scheme, folder))
        else:
            methods.append(_built_in(scheme, config.solver))
    return [*methods, _built_in(CAPACITY, config.solver)]


def _built_in(name: str, solver: Solver) -> Method:
    if name not in OPTIMISING:
        solver = "native"  # it has no Stage 2, so another solver leaves its results valid
    return Method(name, built_in_key(name, solver, REVISIONS[name]), solver)


def _from_file(scheme: str, folder: Path) -> Method:
    sources = read_sources(scheme, folder)
    texts = {module: source.text for module, source in sources.items()}
    key = digest(scheme, texts, *raised_revisions(behind_sources(texts.values())))
    return Method(scheme, key, sources=sources)


def _from_function(function: Callable[..., Any]) -> Method:
    name, found = function_name(function), Fingerprint(function)
    pickled = pack_function(function, found.packages)
    if found.doubt:
        warning = (
            f"schemes: {name} uses {found.doubt}, whose changes mnnoma cannot see, so every run "
            "computes its results again. To have them reused, let it use only functions, numbers "
            f'and arrays, or put it in a file and list it as "my_module:{name}".'
        )
        return Method(name, digest(uuid4().hex), pickled=pickled, warning=warning)
    used = behind_names(found.names if "mnnoma" in found.names else ())
    key = digest(name, found.digest, *raised_revisions(used))
    return Method(name, key, pickled=pickled)
