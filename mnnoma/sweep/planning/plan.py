"""What a config asks for, resolved to plain data and keyed by all that decides each value."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mnnoma import __version__
from mnnoma.sweep.planning.config import ClusterSettings
from mnnoma.sweep.planning.keys import digest
from mnnoma.sweep.planning.own_schemes import Source

CAPACITY = "sum_capacity"


@dataclass(frozen=True)
class Point:
    """One setting of everything: a cube's cell, but for the scheme and the trial."""

    draw: str
    """Key of its channels."""
    link: dict[str, Any]
    """Every field of LinkSettings. A list under `min_rate` is aligned with `fft_sizes`."""
    fft_sizes: list[int]


@dataclass(frozen=True)
class Draw:
    """The channels and numerologies that several points share, trial by trial."""

    channel: dict[str, Any]
    identity: str
    """Hash of the channel's settings or file."""
    users: int
    fft_sizes: list[int]
    shares: list[float] | None
    sample_rate_hz: float
    subcarriers: int
    """Summed over the users."""
    points: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Method:
    """What is computed at each point: a scheme, or the sum capacity."""

    name: str
    key: str
    solver: str = "native"
    sources: dict[str, Source] = field(default_factory=dict)
    """Of a user's scheme in a file: the modules that make it."""

    @property
    def is_scheme(self) -> bool:
        return self.name != CAPACITY

    @property
    def is_own(self) -> bool:
        return bool(self.sources)


def result_key(point: str, method: Method) -> bytes:
    return digest(point, method.key).encode()


@dataclass(frozen=True)
class Sweep:
    axes: dict[str, list[Any]]
    points: list[str]
    """Keys of the grid's points, the last axis varying fastest."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    config: dict[str, Any]
    """The resolved config, without the keys that change no result."""
    cluster: ClusterSettings
    draws: dict[str, Draw]
    points: dict[str, Point]
    methods: list[Method]
    """The schemes in the config's order, and the sum capacity."""
    sweeps: dict[str, Sweep]
    source: str
    """The digest of the numerics' source when the plan was made."""
    recompute: bool
    """Whether results from any other source count as unfinished."""

    @property
    def key(self) -> str:
        """A hash of all that decides the cubes."""
        sweeps = [(name, list(sweep.axes), asdict(sweep)) for name, sweep in self.sweeps.items()]
        methods = [method.key for method in self.methods]
        return digest(__version__, self.source, self.config, sweeps, methods)

    @property
    def schemes(self) -> list[Method]:
        return [method for method in self.methods if method.is_scheme]

    @property
    def is_scheme(self) -> NDArray[np.bool_]:
        """A mask over `methods`. Only the schemes' results are counted in messages."""
        return np.array([method.is_scheme for method in self.methods])

    @property
    def warnings(self) -> list[str]:
        """What the user should read before the solving starts."""
        return list(dict.fromkeys(text for s in self.sweeps.values() for text in s.warnings))

    @property
    def trials(self) -> int:
        return int(self.config["trials"])

    def result_keys(self, draw: str) -> list[list[bytes]]:
        """The key of each result in a trial of `draw`, by (point, method)."""
        points = self.draws[draw].points
        return [[result_key(point, method) for method in self.methods] for point in points]
