"""Summaries, figures, the report page and exports."""
