"""Run the shipped Snakefile in this process, for `mnnoma run` and `mnnoma.run`."""

import io
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mnnoma.pipeline.shipped import shipped

if TYPE_CHECKING:
    from mnnoma.sweep.run import Run

SLURM_PROFILE = "workflow/profiles/slurm"


@dataclass
class Launch:
    """What the Snakefile is to know beyond Snakemake's flags. Plain `snakemake` leaves it so."""

    config: Path | None = None
    """Not passed as --configfile: Snakemake would read the file first, and reads only UTF-8."""
    planned: "Run | None" = None
    recompute: bool = False
    calm: bool = False
    """Whether to keep Snakemake's own messages off the terminal."""
    live_bar: bool = False
    """Whether to redraw the bar often although the output is no terminal."""


current = Launch()


def run_snakemake(launch: Launch, flags: Sequence[str]) -> bool:
    """Whether the workflow succeeded. A failure whose cause is known raises `Stopped`."""
    from snakemake import cli
    from snakemake.exceptions import print_exception

    global current
    current = launch
    said = io.StringIO()
    try:
        try:
            with redirect_stderr(said):
                parser, arguments = cli.parse_args(
                    ["--snakefile", str(shipped("Snakefile")), *_with_shipped_profile(flags)]
                )
        finally:
            # A calm run omits the profile's name, and the hundred lines of usage before an error.
            for line in said.getvalue().splitlines():
                if not (launch.calm and line.startswith(("Using ", "usage: ", " "))):
                    print(line, file=sys.stderr)
        if arguments.cores is None and arguments.jobs is None and arguments.executor is None:
            arguments.cores = cli.parse_cores("all")
        return bool(cli.args_to_api(arguments, parser))
    except Exception as error:
        print_exception(error)
        return False


def _with_shipped_profile(flags: Sequence[str]) -> list[str]:
    if Path(SLURM_PROFILE).exists():
        return list(flags)
    spellings = {SLURM_PROFILE: "", f"--profile={SLURM_PROFILE}": "--profile="}
    profile = shipped(SLURM_PROFILE)
    return [f"{spellings[flag]}{profile}" if flag in spellings else flag for flag in flags]
