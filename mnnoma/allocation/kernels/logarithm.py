"""Logarithms without a branch or a call, so that loops over them vectorise.

With x = 2^e m and m within a factor sqrt(2) of 1,

    ln x = e ln 2 + 2 (s + s^3 / 3 + s^5 / 5 + ...),     s = (m - 1) / (m + 1),   |s| < 0.172.

Ten terms reach float64's precision. Infinity gives NaN, and `log` needs 1e-300 or more.
"""

import numpy as np

from mnnoma.model.jit import helper

_SQRT_HALF = int(np.float64(np.sqrt(0.5)).view(np.int64))  # as bits
_MANTISSA_BITS = 52


@helper
def log(x: float) -> float:
    exponent, mantissa = _split(x)
    return _series(exponent, (mantissa - 1) / (mantissa + 1))


@helper
def log1p(x: float) -> float:
    """ln(1 + x), also for an x that is lost when added to 1."""
    exponent, mantissa = _split(1 + x)
    excess = x if exponent == 0 else mantissa - 1
    return _series(exponent, excess / (excess + 2))


@helper
def _split(x: float) -> tuple[float, float]:
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    return np.float64(np.int32(exponent)), mantissa + 0.0 * x  # which passes on a NaN


@helper
def _series(exponent: float, s: float) -> float:
    square, total = s * s, 0.0
    for odd in range(19, 0, -2):
        total = total * square + 2 / odd
    return exponent * np.log(2.0) + s * total
