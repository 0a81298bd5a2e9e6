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
    users_lost,
)
from mnnoma.report.quantities import with_fair_rate
from mnnoma.report.rivals import at_best, lead_over_orthogonal
from mnnoma.report.summary import summary

__all__ = [
    "at_best",
    "difference",
    "fair_rate",
    "lead_over_orthogonal",
    "mean",
    "outage",
    "outage_by_service",
    "rate_by_numerology",
    "rate_by_position",
    "rate_by_service",
    "rate_percentile",
    "summary",
    "trials_needed",
    "users_lost",
    "with_fair_rate",
]
