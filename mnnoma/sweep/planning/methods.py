"""What a config computes at each point, each with the hash of all that decides its values."""

from pathlib import Path

from mnnoma.allocation.names import OPTIMISING
from mnnoma.sweep.planning.config import Config
from mnnoma.sweep.planning.keys import digest, raised_revisions
from mnnoma.sweep.planning.own_schemes import built_ins_in_sources, read_sources
from mnnoma.sweep.planning.plan import CAPACITY, Method


def plan_methods(config: Config, folder: Path) -> list[Method]:
    """The config's schemes, and the sum capacity."""
    methods = [
        _from_file(scheme, folder) if ":" in scheme else _built_in(scheme, config.solver)
        for scheme in config.schemes
    ]
    raised = raised_revisions([CAPACITY])
    return [*methods, Method(CAPACITY, digest(*raised) if raised else CAPACITY)]


def _built_in(scheme: str, solver: str) -> Method:
    if scheme not in OPTIMISING:
        solver = "native"  # it has no Stage 2, so another solver leaves its results valid
    return Method(scheme, digest(scheme, solver, *raised_revisions([scheme])), solver)


def _from_file(scheme: str, folder: Path) -> Method:
    sources = read_sources(scheme, folder)
    texts = {module: source.text for module, source in sources.items()}
    key = digest(scheme, texts, *raised_revisions(built_ins_in_sources(texts.values())))
    return Method(scheme, key, sources=sources)
