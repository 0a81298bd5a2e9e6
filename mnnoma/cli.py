"""The `mnnoma` command. Each subcommand imports only what it needs."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mnnoma import __version__
from mnnoma.errors import InputError
from mnnoma.pipeline.launch import Launch, run_snakemake
from mnnoma.pipeline.shipped import PAPER, list_examples, write_example
from mnnoma.sweep.execution.process import start_and_end_quickly

if TYPE_CHECKING:
    from mnnoma.sweep.run import Run

RUN_SWITCHES = {
    "--verbose": "show Snakemake's own output",
    "--recompute": "solve again the results that were computed before an edit or upgrade of mnnoma",
}


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    try:
        if list(argv[:1]) == ["inspect"]:  # its flags are the channel options, which load slowly
            from mnnoma.channel_files.command import inspect_command

            inspect_command(argv[1:])
            return 0
        arguments = _parser().parse_args(argv)
        return arguments.action(arguments) or 0
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mnnoma", description="Resource allocation for mixed-numerology uplink NOMA."
    )
    parser.add_argument("--version", action="version", version=f"mnnoma {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    init = commands.add_parser("init", help="write an example's config.yaml in this folder")
    init.add_argument(
        "name", nargs="?", default=PAPER, help=f"the example's name (default: {PAPER})"
    )
    init.add_argument("--list", action="store_true", help="list the examples")
    init.set_defaults(action=_init)

    run = commands.add_parser("run", help="run a config's sweeps, reusing all finished results")
    for switch, meaning in RUN_SWITCHES.items():
        run.add_argument(switch, action="store_true", help=meaning)
    run.add_argument("-c", "--cores", help="how many cores to use (default: all)")
    run.add_argument("config", type=Path, help="the YAML file of settings")
    run.add_argument(
        "flags",
        nargs=argparse.REMAINDER,
        help="options for Snakemake, such as --config trials=10 or --dry-run",
    )
    run.set_defaults(action=_run)

    status = commands.add_parser("status", help="show a run's progress and its core-hours")
    status.add_argument("config", type=Path, help="the YAML file of settings")
    status.add_argument("--recompute", action="store_true", help="count as `run --recompute` would")
    status.set_defaults(action=_status)

    clean = commands.add_parser("clean", help="delete stored results that no given config uses")
    clean.add_argument(
        "configs", type=Path, nargs="+", help="every config that shares the output folder"
    )
    clean.add_argument(
        "-n", "--dry-run", action="store_true", help="only say how much would be deleted"
    )
    clean.add_argument(
        "--unnamed",
        action="store_true",
        help="also delete the unused results of notebooks and of earlier releases",
    )
    clean.set_defaults(action=_clean)

    for command in (status, clean):
        command.add_argument(
            "--config",
            dest="overrides",
            nargs="+",
            default=[],
            metavar="KEY=VALUE",
            help="the settings that the run was given in the same way",
        )

    commands.add_parser("inspect", help="show what a file of channels holds, and how to read it")

    export = commands.add_parser("export", help="save a sweep's results as .csv, .mat, .nc or .tex")
    export.add_argument("cube", type=Path, help="the sweep's folder, such as results/snr.zarr")
    export.add_argument(
        "file", type=Path, help="the file to write; its extension chooses the format"
    )
    export.set_defaults(action=_export)
    return parser


def _init(arguments: argparse.Namespace) -> None:
    if arguments.list:
        print(list_examples())
        return
    files = write_example(arguments.name, Path())
    steps = [f"python {file}" for file in files if file.match("make_*.py")]
    if files[0].suffix == ".ipynb":
        steps.append(f"jupyter lab {files[0]}")
    else:
        steps.append(f"mnnoma run {files[0]} --config trials=10")
    print(f"Wrote {', '.join(map(str, files))}. Try: {' && '.join(steps)}")
    if arguments.name == PAPER:
        print("`mnnoma init --list` names the other examples.")


def _run(arguments: argparse.Namespace) -> int:
    start_and_end_quickly()
    launch = Launch(
        config=arguments.config.absolute(),
        recompute=arguments.recompute or "--recompute" in arguments.flags,
        calm=not (arguments.verbose or "--verbose" in arguments.flags),
    )
    flags = [flag for flag in arguments.flags if flag not in RUN_SWITCHES]
    if arguments.cores:
        flags.append(f"--cores={arguments.cores}")
    return 0 if run_snakemake(launch, flags) else 1


def _planned(config: Path, overrides: Sequence[str]) -> "Run":
    from mnnoma.sweep.planning.config_file import parse_overrides
    from mnnoma.sweep.run import Run

    return Run.of_config([config], parse_overrides(overrides))


def _status(arguments: argparse.Namespace) -> None:
    from mnnoma.sweep.status import describe

    recompute = ["recompute=true"] if arguments.recompute else []
    print(describe(_planned(arguments.config, [*arguments.overrides, *recompute])))


def _clean(arguments: argparse.Namespace) -> None:
    from mnnoma.sweep.store.clean import clean

    by_output: dict[Path, list[Run]] = {}
    for config in arguments.configs:
        run = _planned(config, arguments.overrides)
        by_output.setdefault(run.output.resolve(), []).append(run)
    for runs in by_output.values():
        folder, plans = runs[0].batches.folder, [run.plan for run in runs]
        if arguments.dry_run or not folder.exists():
            print(clean(folder, plans, dry=True, unnamed=arguments.unnamed))
        else:
            with runs[0].alone():
                print(clean(folder, plans, unnamed=arguments.unnamed))


def _export(arguments: argparse.Namespace) -> None:
    from mnnoma.report.export import export

    export(arguments.cube, arguments.file)
