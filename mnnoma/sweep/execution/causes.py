"""How the cause of a failure gets from a job to the end of the run, and on to `mnnoma.run`."""

import json
from pathlib import Path

from mnnoma.errors import InputError, SolverError

Known = InputError | SolverError


class Stopped(SystemExit):
    """Ends Snakemake with one message. Any other exception would get a traceback."""

    def __init__(self, error: Known) -> None:
        super().__init__(f"Error: {error}")
        self.error = error


def save_error(error: Known, file: Path) -> None:
    file.write_text(json.dumps({"input": isinstance(error, InputError), "message": str(error)}))


def load_error(file: Path) -> Known | None:
    try:
        saved = json.loads(file.read_text())
    except (OSError, ValueError):
        return None
    return InputError(saved["message"]) if saved["input"] else SolverError(saved["message"])
