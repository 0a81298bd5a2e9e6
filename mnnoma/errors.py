"""The exceptions that mnnoma raises on purpose."""


class InputError(ValueError):
    """A setting, array or file cannot be used. The message names the cause and the way out."""


class SolverError(RuntimeError):
    """A solver broke down, so there is no result to report."""
