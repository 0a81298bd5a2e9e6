"""What the Snakefile does besides its rules: plan the run, lock it, and report how it ends.

Snakemake reads the Snakefile to list or draw its rules too, and its `onstart` comes after it has
decided what to do. So the run begins in a wrapper of `workflow.execute`, and a mere listing changes
no file.
"""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import snakemake.logging
from snakemake.logging import logger

from mnnoma.errors import InputError
from mnnoma.pipeline import internals, launch
from mnnoma.sweep.execution.causes import Stopped, load_error
from mnnoma.sweep.execution.progress import progress_bar
from mnnoma.sweep.planning.config_file import parse_overrides
from mnnoma.sweep.run import Run

RUN_VARIABLE = "MNNOMA_RUN"
INTERRUPTED = "Interrupted. Finished work is kept: the same command resumes from here."
# What this module uses of Snakemake's workflow object, none of which is a public interface.
WORKFLOW_INTERNALS = (
    *("execute", "onstart", "is_main_process", "basedir"),
    *("config_settings.configfiles", "config_settings.config_args"),
    *("resource_settings.cores", "resource_settings.nodes", "resource_settings.local_cores"),
)


def attach(workflow: Any) -> Run:
    """Plan the run, or load it in a job, and hook it into Snakemake's `workflow`."""
    with _one_line_errors():
        internals.require(workflow, *WORKFLOW_INTERNALS)
        internals.require(snakemake.logging, "ColorizingTextHandler")
        if not workflow.is_main_process:
            return Run.load(Path(os.environ[RUN_VARIABLE]))
        run = launch.current.planned or _plan(workflow)
    # Jobs read the plan. One may start hours later, when the config has been edited or moved.
    os.environ[RUN_VARIABLE] = str(run.folder)
    workflow.config_settings.configfiles = []
    if launch.current.calm:
        logger.addFilter(lambda record: not str(record.msg).startswith("Assuming unrestricted"))
    workflow.execute = partial(_execute, workflow.execute, workflow, run)
    workflow.onstart(_refuse_to_start)  # until the wrapper has run
    return run


def _refuse_to_start(_: object) -> None:
    raise Stopped(internals.unsupported("the run did not start through Workflow.execute"))


def _plan(workflow: Any) -> Run:
    given = [launch.current.config, *workflow.config_settings.configfiles]
    named = [Path(file) for file in given if file]
    default = Path("." if os.path.exists("config.yaml") else workflow.basedir, "config.yaml")
    # Parsed from the typed text, since Snakemake would read 007 as 7, and null as a string.
    overrides = parse_overrides(workflow.config_settings.config_args)
    if launch.current.recompute:
        overrides["recompute"] = True
    return Run.of_config(named or [default], overrides)


def _execute(execute: Callable[..., Any], workflow: Any, run: Run, **how: Any) -> None:
    workflow.onstart(lambda _: None)
    with _one_line_errors():
        if "executor_plugin" not in how:
            raise internals.unsupported("Workflow.execute was given no executor_plugin")
        plugin = how["executor_plugin"]
        internals.require(plugin, "executor", "common_settings.dryrun_exec")
        if plugin.name == "slurm":
            with internals.importing():
                from mnnoma.pipeline.slurm.executor import WatchfulExecutor
            how["executor_plugin"] = replace(plugin, executor=WatchfulExecutor.of(run))
    only_looking = plugin.common_settings.dryrun_exec or plugin.common_settings.touch_exec
    logging.getLogger("mnnoma").setLevel(logging.INFO)
    logging.getLogger("mnnoma").addHandler(logging.StreamHandler())
    with _one_line_errors():
        _require_cores_and_jobs(workflow.resource_settings)
        print(run.begin(dry=only_looking), file=sys.stderr)
    if only_looking:
        execute(**how)
        return
    for earlier in run.folder.glob("*.error"):
        earlier.unlink()
    interrupts = _count_interrupts()
    live = launch.current.live_bar or sys.stderr.isatty()
    show_errors = _hold_back_snakemake() if launch.current.calm else lambda: None
    try:
        with progress_bar(run.folder, run.results_left(), live):
            execute(**how)
    except InputError as error:
        raise Stopped(error) from None
    except (Exception, KeyboardInterrupt):
        if interrupts:
            print(INTERRUPTED, file=sys.stderr)
            sys.exit(130)
        for cause in filter(None, map(load_error, sorted(run.folder.glob("*.error")))):
            raise Stopped(cause) from None
        show_errors()
        raise
    finally:
        run.unlock()
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # Snakemake's would delay the exit by a second
                thread.cancel()
    if run.is_published():
        print(_closing_message(run), file=sys.stderr)


def _require_cores_and_jobs(given: Any) -> None:
    """With no core or job to give, Snakemake would wait for ever."""
    counts = {"--cores": given.cores, "--jobs": given.nodes, "--local-cores": given.local_cores}
    for flag, count in counts.items():
        if count is not None and count < 1:
            raise InputError(f"{flag}: expected at least 1, found {count}")


def _closing_message(run: Run) -> str:
    if run.table.exists() and run.report.exists():
        return f"{run.table.read_text(encoding='utf-8').rstrip()}\nReport: {run.report}"
    return f"Cubes: {', '.join(map(str, run.cubes.values()))}"


@contextmanager
def _one_line_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise Stopped(error) from None
    except OSError as error:
        raise Stopped(InputError(str(error))) from None


def _count_interrupts() -> list[int]:
    """A list that grows with each Ctrl-C, which Snakemake reports as it does a failed job."""
    interrupts: list[int] = []

    def count(number: int, _: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    with suppress(ValueError):  # not in the main thread
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, count)
    return interrupts


def _hold_back_snakemake() -> Callable[[], None]:
    """Keep Snakemake's messages to its log file. The function returned shows its errors so far."""
    errors: list[tuple[logging.Handler, logging.LogRecord]] = []

    def hold(terminal: logging.Handler, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append((terminal, record))
        return False

    def show() -> None:
        for terminal, record in errors:
            terminal.emit(record)
        for terminal, holding in filters.items():
            terminal.removeFilter(holding)

    kind = snakemake.logging.ColorizingTextHandler
    terminals = [handler for handler in logger.handlers if isinstance(handler, kind)]
    filters = {terminal: partial(hold, terminal) for terminal in terminals}
    for terminal, holding in filters.items():
        terminal.addFilter(holding)
    return show
