"""The jobs that the workflow's rules call. Each imports only what it needs, to start quickly."""

import argparse
import logging
import os
import signal
import sys
import threading
import time
from pathlib import Path

from mnnoma.errors import InputError, SolverError

log = logging.getLogger("mnnoma")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m mnnoma.sweep", description=__doc__)
    parser.add_argument("job", choices=["channels", "solve", "cube"])
    parser.add_argument("run", type=Path, help="the folder that holds plan.json")
    parser.add_argument("log", type=Path)
    for option in ("--part", "--parts", "--cores", "--memory-mb"):
        parser.add_argument(option, type=int, help="for solve")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    try:
        _log_to(arguments.log)
        _run_job(arguments)
    except (InputError, SolverError) as error:
        log.error(f"Error: {error}")
        return 2
    except OSError as error:
        log.error(f"Error: {error}. Finished work is kept: mend this and run the command again.")
        return 2
    except KeyboardInterrupt:
        log.error("Interrupted. Finished work is kept: the same command goes on from here.")
        return 130
    return 0


def _run_job(arguments: argparse.Namespace) -> None:
    from mnnoma.sweep.run import Run

    run = Run.load(arguments.run)
    if arguments.job == "channels":
        from mnnoma.sweep.store.channel_store import write_channels

        write_channels(run.plan, run.channels)
    elif arguments.job == "solve":
        from mnnoma.sweep.execution.solve import solve

        solve(run, arguments.part, arguments.parts, arguments.cores, arguments.memory_mb)
    else:
        from mnnoma.sweep.store.cube import write_cubes

        write_cubes(run)


def _log_to(file: Path) -> None:
    """Messages go to the terminal and the file, tracebacks of failed trials to the file alone."""
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.INFO)
    log.setLevel(logging.DEBUG)
    log.addHandler(terminal)
    log.addHandler(logging.FileHandler(file, encoding="utf-8"))
    log.propagate = False
    logging.raiseExceptions = False  # a full disk must not bury the message that names it


def _end_with_parent(parent: int) -> None:
    """When Snakemake is killed its lock goes with it, so no job may go on writing."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


if __name__ == "__main__":
    sys.exit(main())
