"""Figures for an IEEE column. Each takes Matplotlib axes as `ax`, or makes them, and returns them.

They draw what a cube or a result already holds, and never solve anything.
"""

from mnnoma.report.figures import facets
from mnnoma.report.style import style
from mnnoma.report.sweep_plots import fairness, floor_met, spectral_efficiency, user_rates
from mnnoma.report.trial_plots import allocation, convergence, interference

__all__ = [
    "allocation",
    "convergence",
    "facets",
    "fairness",
    "floor_met",
    "interference",
    "spectral_efficiency",
    "style",
    "user_rates",
]
