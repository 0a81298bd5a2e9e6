"""Summaries, figures, the report page and exports.

The workflow takes its outputs' names and its memory from here, so this module imports no numerics.
"""

from collections.abc import Iterable

# The figures that every sweep gets.
FIGURE_KINDS = ("spectral_efficiency", "fairness", "floor_met", "user_rates")

# A larger cube is read in pieces of about this many rates. Smaller pieces would save little beside
# the libraries' own memory, and each costs the same overhead in xarray.
PIECE_RATES = 1_000_000

# Measured by `python -m benchmarks.report`, and rounded up.
_LIBRARIES_MB = 350  # with a figure of 18 panels
_BYTES_PER_RATE = 160  # of one piece: 90 for its statistics, and room for the names of services
_BYTES_PER_RESULT = 48  # of a whole sweep: each trial's total, which the comparisons pair up
_USUAL_MB = 2000  # room for three or four processes

Shape = tuple[int, int, int, int]  # a sweep's points, schemes, trials and users


def process_mb(shapes: Iterable[Shape]) -> int:
    """The most memory that one process of the report needs. A piece is at least one point."""
    data = (
        _BYTES_PER_RATE * max(schemes * trials * users, PIECE_RATES)
        + _BYTES_PER_RESULT * points * schemes * trials
        for points, schemes, trials, users in shapes
    )
    return _LIBRARIES_MB + max(data, default=0) // 10**6


def memory_mb(shapes: Iterable[Shape]) -> int:
    """The memory of the job that writes the report. It starts only as many workers as fit."""
    return max(_USUAL_MB, process_mb(shapes))
