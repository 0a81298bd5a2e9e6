"""Statistics with confidence intervals, for any cube, a selection of one, or a cube's path."""

from mnnoma.report.estimates import (
    difference,
    mean,
    outage,
    rate_by_numerology,
    rate_by_position,
    rate_percentile,
    trials_needed,
)
from mnnoma.report.summary import summary

__all__ = [
    "difference",
    "mean",
    "outage",
    "rate_by_numerology",
    "rate_by_position",
    "rate_percentile",
    "summary",
    "trials_needed",
]
