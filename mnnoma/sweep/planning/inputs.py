"""What is drawn for one trial, and the Scenario that it makes at a point."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import mnnoma  # its names load on first use, so that planning never imports the numerics
from mnnoma.model.arrays import Complexes, Ints
from mnnoma.sweep.planning.plan import Point

if TYPE_CHECKING:
    from mnnoma.model.scenario import Scenario


@dataclass(frozen=True)
class TrialInputs:
    """The arrays of a draw, for one trial or, with a first axis more, for several."""

    taps: Complexes
    """(user, tap)"""
    fft_size: Ints
    """(user,)"""

    @property
    def users(self) -> int:
        return int(self.fft_size.shape[-1])

    def groups(self, point: Point) -> Ints:
        """Each user's place in the point's lists."""
        return (self.fft_size[..., None] == point.fft_sizes).argmax(axis=-1)

    def scenario(self, point: Point, earlier: "Scenario | None" = None) -> "Scenario":
        """The trial at `point`. `earlier`, the trial at another point, may lend its coupling."""
        groups = self.groups(point)
        keywords: dict[str, Any] = {
            key: tuple(np.array(value)[groups].tolist()) if isinstance(value, list) else value
            for key, value in point.link.items()
        }
        # The sample rate stays the system's when nobody uses its largest size.
        keywords["base_spacing_khz"] *= max(point.fft_sizes) // int(self.fft_size.max())
        if earlier is not None:
            return earlier.replace(**keywords)
        return mnnoma.Scenario(self.taps, self.fft_size, **keywords)
