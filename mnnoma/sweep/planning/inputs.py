"""What is drawn for one trial, and the Scenario that it makes at a point.

With f_D a user's Doppler, the schemes' CSI for tap l of its channel h to one antenna is

    known[l] = h[l] exp(-j 2 pi f_D cos(angle[l]) csi_age) + sqrt(e |h|^2 / L) error[l]

where e is the energy ratio `csi_error_db`, spread over the L taps up to the channel's last. A
tap's angle is the same at all antennas, and their errors are independent.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import mnnoma  # its names load on first use, so that planning never imports the numerics
from mnnoma.model.arrays import Complexes, Floats, Ints
from mnnoma.sweep.planning.plan import Point

if TYPE_CHECKING:
    from mnnoma.model.scenario import Scenario

DRAWN_FOR = {"max_offset_hz": "offset", "csi_age_ms": "angle", "csi_error_db": "error"}
"""For a key of `Point.motion`, the array that it scales. It is drawn only if a point has it."""


@dataclass(frozen=True)
class TrialInputs:
    """One trial of a draw. No setting has scaled it yet, so all its points are paired."""

    taps: Complexes
    """(user, tap), or (user, antenna, tap) with several antennas."""
    fft_size: Ints
    """(user,)"""
    group: Ints | None = None
    """(user,): a place in the point's lists. In format 1 the FFT size tells it."""
    offset: Floats | None = None
    """(user,): uniform from -1 to 1."""
    angle: Floats | None = None
    """(user, tap): of arrival, in radians."""
    error: Complexes | None = None
    """Of the shape of `taps`: Gaussian, of unit power."""

    @property
    def users(self) -> int:
        return len(self.fft_size)

    def scenario(self, point: Point, earlier: "Scenario | None" = None) -> "Scenario":
        """The trial at `point`. `earlier`, the trial at another point, may lend its coupling."""
        group = self.group
        if group is None:
            group = (self.fft_size[:, None] == point.fft_sizes).argmax(axis=1)
        given = {"doppler_hz": 0.0, **point.link, **point.motion}
        keywords: dict[str, Any] = {
            k: np.array(v)[group] if isinstance(v, list) else v for k, v in given.items()
        }

        limit_hz = keywords.pop("max_offset_hz", None)
        keywords["offset_hz"] = 0.0 if limit_hz is None else limit_hz * self.offset
        age_ms, error_db = keywords.pop("csi_age_ms", None), keywords.pop("csi_error_db", None)
        keywords["known_taps"] = self._known_taps(keywords["doppler_hz"], age_ms, error_db)

        # A Scenario counts in its own narrowest subcarriers, which may not be the system's.
        wider = max(point.fft_sizes) // int(self.fft_size.max())
        keywords["base_spacing_khz"] *= wider
        if keywords.get("used_subcarriers"):
            keywords["used_subcarriers"] //= wider
        if earlier is not None:
            return earlier.replace(**keywords)
        return mnnoma.Scenario(self.taps, self.fft_size, **keywords)

    def _known_taps(self, doppler_hz: Any, age_ms: float | None, error_db: float | None) -> Any:
        if age_ms is None and error_db is None:
            return None
        known = self.taps
        if age_ms is not None:
            assert self.angle is not None
            turns = doppler_hz[:, None] * np.cos(self.angle) * age_ms / 1e3
            rotation = np.exp(-2j * np.pi * turns)
            known = known * (rotation if known.ndim == 2 else rotation[:, None])
        if error_db is not None:
            # Not over the padding, which depends on the other services' channels.
            within = np.logical_or.accumulate(self.taps[..., ::-1] != 0, axis=-1)[..., ::-1]
            energy = 10 ** (error_db / 10) * (np.abs(self.taps) ** 2).sum(axis=-1, keepdims=True)
            length = np.maximum(within.sum(axis=-1, keepdims=True), 1)
            known = known + np.sqrt(energy / length) * within * self.error
        return known
