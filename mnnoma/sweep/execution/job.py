"""What every job of the workflow does around its work: log, and leave the cause of a failure."""

import argparse
import logging
from collections.abc import Callable
from pathlib import Path

from mnnoma.errors import InputError, SolverError
from mnnoma.sweep.execution.causes import Known, save_error
from mnnoma.sweep.execution.process import end_with_parent, start_and_end_quickly

log = logging.getLogger("mnnoma")


def run_job(parser: argparse.ArgumentParser, work: Callable[[argparse.Namespace], None]) -> int:
    """Add the run's folder and the log to the arguments, do `work`, and return the exit code."""
    parser.add_argument("run", type=Path, help="the folder that holds plan.json")
    parser.add_argument("log", type=Path)
    arguments = parser.parse_args()
    start_and_end_quickly()
    end_with_parent()
    cause = arguments.run / f"{arguments.log.stem}.error"
    try:
        cause.unlink(missing_ok=True)
        _log_to(arguments.log)
        work(arguments)
    except (InputError, SolverError) as error:
        _fail(error, cause)
        return 2
    except OSError as error:
        way_out = "Finished work is kept: fix the cause and run the command again."
        _fail(InputError(f"{error}. {way_out}"), cause)
        return 2
    except KeyboardInterrupt:
        log.debug("Interrupted.")
        return 130
    return 0


def _fail(error: Known, cause: Path) -> None:
    """Leave the error for the end of the run, where the user looks."""
    try:
        save_error(error, cause)
        log.debug(f"Error: {error}")
    except OSError:
        log.error(f"Error: {error}")


def _log_to(file: Path) -> None:
    """Messages go to the terminal and the file; details, such as tracebacks, to the file alone."""
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.INFO)
    log.setLevel(logging.DEBUG)
    log.addHandler(terminal)
    log.addHandler(logging.FileHandler(file, encoding="utf-8"))
    log.propagate = False
    logging.raiseExceptions = False  # a full disk must not bury the message that names it
