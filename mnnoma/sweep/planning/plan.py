"""What a config asks for, resolved to plain data and keyed by all that decides each value."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mnnoma import __version__
from mnnoma.allocation.names import Solver
from mnnoma.sweep.planning.config import ClusterSettings
from mnnoma.sweep.planning.keys import digest
from mnnoma.sweep.planning.own_schemes import Source

CAPACITY = "sum_capacity"


@dataclass(frozen=True)
class Point:
    """One point of a sweep: all the settings of a result, apart from its scheme and trial."""

    draw: str
    """The key of its Draw."""
    link: dict[str, Any]
    """The fields of LinkSettings. A list has a value for each group (FFT size or service)."""
    fft_sizes: list[int]
    """Each group's. `link` counts in subcarriers of the largest, whether it has users or not."""
    motion: dict[str, Any] = field(default_factory=dict)
    """`doppler_hz`, `max_offset_hz` (lists), `csi_age_ms` and `csi_error_db`, where they act."""

    @property
    def bandwidth_hz(self) -> float:
        used = self.link["used_subcarriers"] or max(self.fft_sizes)
        return float(used * self.link["base_spacing_khz"] * 1e3)


@dataclass(frozen=True)
class Draw:
    """The channels and numerologies that several points share, trial by trial."""

    channels: list[dict[str, Any]]
    """The channel settings of each group. `identities` and `fft_sizes` go by group too."""
    identities: list[str]
    """Hashes of the channels' settings or files."""
    fft_sizes: list[int]
    lineup: list[int]
    """The group of each user, before each trial shuffles them."""
    sample_rate_hz: float
    bandwidth_hz: float | None
    """The band in use, where it shapes the taps."""
    antennas: int = 1
    points: list[str] = field(default_factory=list)

    @property
    def users(self) -> int:
        return len(self.lineup)

    @property
    def subcarriers(self) -> int:
        """Summed over the users."""
        return sum(self.fft_sizes[group] for group in self.lineup)


@dataclass(frozen=True)
class Method:
    """What is computed at each point: a scheme, or the sum capacity."""

    name: str
    key: str
    solver: Solver = "native"
    sources: dict[str, Source] = field(default_factory=dict)
    """For a user's scheme in a file: the modules that make it."""
    pickled: str = ""
    """For a user's function: its pickle, with all that it refers to."""
    warning: str = ""

    @property
    def is_scheme(self) -> bool:
        return self.name != CAPACITY

    @property
    def is_own(self) -> bool:
        return bool(self.sources or self.pickled)


@dataclass(frozen=True)
class Sweep:
    axes: dict[str, list[Any]]
    points: list[str]
    """Keys of the grid's points, the last axis varying fastest."""
    cases: dict[str, dict[str, Any]]
    """The settings behind each label of the axis `case`."""
    services: list[list[str]]
    """At each point, the names of its groups; empty if the sweep has no services."""
    warnings: list[str]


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
    results: dict[str, list[str]] = field(default_factory=dict)
    """By point: the key of each method's result."""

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
        texts = [text for sweep in self.sweeps.values() for text in sweep.warnings]
        texts += [method.warning for method in self.methods if method.warning]
        return list(dict.fromkeys(texts))

    @property
    def trials(self) -> int:
        return int(self.config["trials"])

    def result_keys(self, draw: str) -> list[list[bytes]]:
        """The key of each result in a trial of `draw`, by (point, method). Keys may repeat."""
        return [[key.encode() for key in self.results[point]] for point in self.draws[draw].points]
