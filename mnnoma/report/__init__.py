"""Summaries, figures, the report page and exports."""

# The figures that every sweep gets. The workflow names its outputs from this, so this module
# imports nothing.
FIGURE_KINDS = ("spectral_efficiency", "fairness", "floor_met", "user_rates")
