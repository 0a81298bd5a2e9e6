"""Figures for an IEEE column. Each takes Matplotlib axes as `ax`, or makes them, and returns them.

They draw what a cube or a result already holds, and never solve anything.
"""

from mnnoma.report.panels import facets
from mnnoma.report.style import style
from mnnoma.report.sweep_plots import (
    fair_rate,
    fairness,
    floor_met,
    objective,
    outage_by_service,
    rate_by_service,
    spectral_efficiency,
    tradeoff,
    user_rates,
    users_lost,
)
from mnnoma.report.trial_plots import allocation, convergence, interference

__all__ = [
    "allocation",
    "convergence",
    "facets",
    "fair_rate",
    "fairness",
    "floor_met",
    "interference",
    "objective",
    "outage_by_service",
    "rate_by_service",
    "spectral_efficiency",
    "style",
    "tradeoff",
    "user_rates",
    "users_lost",
]
