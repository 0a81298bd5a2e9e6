"""What a config asks for, resolved to plain data and keyed by all that decides each value."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mnnoma.sweep.planning.config import ClusterSettings
from mnnoma.sweep.planning.own_schemes import Source

CAPACITY = "sum_capacity"


def digest(*parts: Any) -> str:
    """A 96-bit hash of JSON-able values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Point:
    """One setting of everything: a cube's cell, but for the scheme and the trial."""

    draw: str
    """Key of its channels."""
    link: dict[str, Any]
    """Every field of LinkSettings. A list under `min_rate` is aligned with `fft_sizes`."""
    fft_sizes: list[int]

    def keywords(self, user_fft_sizes: NDArray[np.int64]) -> dict[str, Any]:
        """The keywords of Scenario, for a trial whose users have these FFT sizes."""
        link = dict(self.link)
        if isinstance(link["min_rate"], list):
            floors = dict(zip(self.fft_sizes, link["min_rate"], strict=True))
            link["min_rate"] = tuple(floors[size] for size in user_fft_sizes)
        # The sample rate stays the system's when nobody uses its largest size.
        link["base_spacing_khz"] *= max(self.fft_sizes) // int(user_fft_sizes.max())
        return link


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


@dataclass(frozen=True)
class Sweep:
    axes: dict[str, list[Any]]
    points: list[str]
    """Keys of the grid's points, the last axis varying fastest."""


@dataclass(frozen=True)
class Plan:
    config: dict[str, Any]
    """The resolved config, without the keys that change no result."""
    cluster: ClusterSettings
    draws: dict[str, Draw]
    points: dict[str, Point]
    methods: list[Method]
    """The schemes in the config's order, and last the sum capacity."""
    sweeps: dict[str, Sweep]

    @property
    def trials(self) -> int:
        return int(self.config["trials"])

    def result_keys(self, draw: str) -> list[list[bytes]]:
        """The key of each result in a trial of `draw`, by (point, method)."""
        points = self.draws[draw].points
        return [[digest(point, method.key).encode() for method in self.methods] for point in points]
