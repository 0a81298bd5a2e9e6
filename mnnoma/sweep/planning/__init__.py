"""From a config to a plan: every point, draw and scheme, each with its hash."""
