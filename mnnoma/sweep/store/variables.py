"""The variables of a cube, declared once. Records, cubes and reports are built from this table.

A new output of the schemes is one more line here, with the function that reads it from a Result.
Make it a float: finished work that is older than the output then shows NaN.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from mnnoma.allocation.result import Result


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    """ "*" stands for the sweep's axes."""
    dtype: type
    units: str
    long_name: str
    of_result: "Callable[[Result], Any] | None" = None
    """Its value in a scheme's result, if it is an output of the schemes."""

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
    "spectral_efficiency": Variable(
        _RESULT, float, "bit/s/Hz", "Spectral efficiency", lambda r: r.spectral_efficiency
    ),
    "fairness": Variable(_RESULT, float, "1", "Jain's fairness index", lambda r: r.fairness),
    "floor_met": Variable(
        _RESULT, bool, "1", "Every user has its minimum rate", lambda r: r.status == "floor_met"
    ),
    "converged": Variable(_RESULT, bool, "1", "The solver converged", lambda r: r.converged),
    "iterations": Variable(_RESULT, int, "1", "Solver iterations", lambda r: r.iterations),
    "fft_size": Variable(_USER, float, "1", "FFT size"),
    "rate_floor": Variable(_USER, float, "bit/s/Hz", "Minimum rate"),
    "sum_capacity": Variable(_TRIAL, float, "bit/s/Hz", "Single-numerology sum capacity"),
}


def outputs() -> dict[str, Variable]:
    """The variables that a scheme's result gives."""
    return {name: variable for name, variable in VARIABLES.items() if variable.of_result}
