"""The commands behind the workflow's summary, figures and report rules."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from mnnoma.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m mnnoma.report", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, target in [("summary", "CSV file"), ("figures", "folder"), ("page", "HTML file")]:
        command = commands.add_parser(name)
        command.add_argument("target", type=Path, help=f"the {target} to write")
        command.add_argument("cubes", type=Path, nargs="+", metavar="cube")
    commands.choices["page"].add_argument("--usage", type=Path, required=True)
    args = parser.parse_args(argv)
    try:
        _run(args)
    except InputError as error:
        print(" ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    return 0


def _run(args: argparse.Namespace) -> None:
    # Each command imports only what it needs: a summary does not wait for Matplotlib.
    from mnnoma.report.reading import open_cube

    cubes = [open_cube(path) for path in args.cubes]
    if args.command == "summary":
        from mnnoma.report.summary import write_summary

        write_summary(args.target, cubes)
    elif args.command == "figures":
        from mnnoma.report.figures import write_figures

        write_figures(args.target, cubes)
    else:
        from mnnoma.report.page import write_page

        write_page(args.target, cubes, args.usage)


if __name__ == "__main__":
    sys.exit(main())
