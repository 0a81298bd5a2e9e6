"""Statistics with confidence intervals, for any cube, a selection of one, or a cube's path."""

from mnnoma.report.estimates import (
    difference,
    fair_rate,
    mean,
    outage,
    outage_by_service,
    rate_by_numerology,
    rate_by_position,
    rate_by_service,
    rate_percentile,
    trials_needed,
)
from mnnoma.report.quantities import with_fair_rate
from mnnoma.report.summary import summary

__all__ = [
    "difference",
    "fair_rate",
    "mean",
    "outage",
    "outage_by_service",
    "rate_by_numerology",
    "rate_by_position",
    "rate_by_service",
    "rate_percentile",
    "summary",
    "trials_needed",
    "with_fair_rate",
]
