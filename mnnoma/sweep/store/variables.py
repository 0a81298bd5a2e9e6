"""The variables of a cube, declared once. Records, cubes and reports are built from this table.

A new output of each trial is one more entry here, with the function that computes it. Make it a
float: finished work that is older than the output then shows NaN, or the entry's `formerly`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import mnnoma  # its names load on first use

FORMAT_VERSION = 3
"""Of both cubes and finished work."""
READABLE_FORMATS = (1, 2, 3)


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    """Among them, "*" stands for the sweep's axes."""
    dtype: type
    units: str
    long_name: str
    compute: Callable[[Any], Any] | None = None
    """Its value in a trial: from a scheme's Result, or without that dimension from the Scenario.
    A variable without this function comes from the plan, the draws or other variables."""
    formerly: float = np.nan
    """The value of a float in finished work that is older than the variable."""

    @property
    def by_scheme(self) -> bool:
        return "scheme" in self.dims

    @property
    def blank(self) -> Any:
        """What stands where it has no value."""
        return np.nan if self.dtype is float else self.dtype()


_TRIAL = ("*", "trial")
_USER = (*_TRIAL, "user")
_RESULT = ("scheme", *_TRIAL)
_RESULT_USER = ("scheme", *_USER)

VARIABLES = {
    "rate": Variable(_RESULT_USER, float, "bit/s/Hz", "User rate", lambda r: r.rate),
    "decode_position": Variable(
        _RESULT_USER,
        float,
        "1",
        "Decoding position",
        lambda r: np.argsort(r.decode_order) if r.sic else np.nan,
    ),
    "airtime": Variable(_RESULT_USER, float, "1", "Share of the time", lambda r: r.airtime, 1),
    "mcs": Variable(_RESULT_USER, float, "1", "MCS index", lambda r: r.mcs, -1),
    # A float, so that users beyond a point's count are NaN rather than lost.
    "decoded": Variable(_RESULT_USER, float, "1", "The user is decoded", lambda r: r.decoded, 1),
    "spectral_efficiency": Variable(
        _RESULT, float, "bit/s/Hz", "Spectral efficiency", lambda r: r.spectral_efficiency
    ),
    "fair_rate": Variable(_RESULT, float, "bit/s/Hz", "Fair rate at alpha 1"),
    "fairness": Variable(_RESULT, float, "1", "Jain's fairness index", lambda r: r.fairness),
    "floor_met": Variable(
        _RESULT, bool, "1", "Every user has its minimum rate", lambda r: r.status == "floor_met"
    ),
    "converged": Variable(_RESULT, bool, "1", "The solver converged", lambda r: r.converged),
    "iterations": Variable(_RESULT, int, "1", "Solver iterations", lambda r: r.iterations),
    "fft_size": Variable(_USER, float, "1", "FFT size"),
    "rate_floor": Variable(_USER, float, "bit/s/Hz", "Minimum rate"),
    "weight": Variable(
        _USER,
        float,
        "1",
        "Weight in the fair rate",
        lambda s: s.alive * np.asarray(s.settings.rate_weight),
    ),
    "service": Variable(_USER, str, "1", "Service"),
    "sum_capacity": Variable(
        _TRIAL,
        float,
        "bit/s/Hz",
        "Single-numerology sum capacity",
        lambda s: mnnoma.sum_capacity(s),
    ),
    "bandwidth_mhz": Variable(("*",), float, "MHz", "Band in use"),
}


def outputs() -> dict[str, Variable]:
    """The variables that the workers compute, and records hold."""
    return {name: variable for name, variable in VARIABLES.items() if variable.compute}
