"""The `mnnoma` command: init, run, status and export."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from mnnoma import __version__
from mnnoma.errors import InputError

SLURM_PROFILE = "workflow/profiles/slurm"


def shipped(name: str) -> Path:
    """A file of the workflow: a wheel holds them in the package, a checkout beside it."""
    package = Path(__file__).parent
    return (package / "shipped" if (package / "shipped").is_dir() else package.parent) / name


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        arguments.action(arguments)
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mnnoma", description="Resource allocation for mixed-numerology uplink NOMA."
    )
    parser.add_argument("--version", action="version", version=f"mnnoma {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    init = commands.add_parser("init", help="write a commented config.yaml in this folder")
    init.set_defaults(action=_init)

    run = commands.add_parser("run", help="run the sweeps of a config")
    run.add_argument("config", type=Path)
    run.add_argument("flags", nargs=argparse.REMAINDER, help="for Snakemake, such as --cores 2")
    run.set_defaults(action=_run)

    status = commands.add_parser("status", help="show what is done, left and the core-hours")
    status.add_argument("config", type=Path)
    status.add_argument(
        "--config", dest="overrides", nargs="+", metavar="KEY=VALUE", help="as given to the run"
    )
    status.set_defaults(action=_status)

    export = commands.add_parser("export", help="save a cube as .csv, .mat, .nc or .tex")
    export.add_argument("cube", type=Path)
    export.add_argument("file", type=Path)
    export.set_defaults(action=_export)
    return parser


def _init(_: argparse.Namespace) -> None:
    try:
        with open("config.yaml", "xb") as file:
            file.write(shipped("config.yaml").read_bytes())
    except FileExistsError:
        raise InputError("config.yaml exists already; move it, or use another folder") from None
    print("Wrote config.yaml. Try: mnnoma run config.yaml --cores 2 --config trials=10")


def _run(arguments: argparse.Namespace) -> None:
    flags = list(arguments.flags)
    if not Path(SLURM_PROFILE).exists():
        spellings = {SLURM_PROFILE: "", f"--profile={SLURM_PROFILE}": "--profile="}
        flags = [
            f"{spellings[flag]}{shipped(SLURM_PROFILE)}" if flag in spellings else flag
            for flag in flags
        ]
    # Not --configfile: Snakemake would read the file first, and it reads only UTF-8.
    environment = {**os.environ, "MNNOMA_CONFIG": str(arguments.config.absolute())}
    # -P: a user's file named like a module, such as random.py, must not take its place.
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(shipped("Snakefile"))]
    os.execve(sys.executable, [*command, *flags], environment)


def _status(arguments: argparse.Namespace) -> None:
    from mnnoma.sweep.run import Run
    from mnnoma.sweep.status import describe

    overrides = {}
    if arguments.overrides:
        from snakemake.cli import parse_config

        try:
            overrides = parse_config(arguments.overrides)
        except ValueError as error:
            raise InputError(f"--config: {error}") from None
    print(describe(Run.of_config([arguments.config], overrides)))


def _export(arguments: argparse.Namespace) -> None:
    from mnnoma.report.export import export

    export(arguments.cube, arguments.file)
