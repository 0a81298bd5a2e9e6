"""The command behind the workflow's `figures` rule."""

import argparse
import gc
import sys
from collections.abc import Sequence
from pathlib import Path

from mnnoma.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m mnnoma.report", description=__doc__)
    parser.add_argument("command", choices=["all", "summary", "figures", "page"])
    parser.add_argument("output", type=Path, help="the folder to write in")
    parser.add_argument("cubes", type=Path, nargs="+", metavar="cube")
    parser.add_argument("--usage", type=Path, help="the run's usage.json")
    parser.add_argument("--table", type=Path, help="a file for the terminal's table of results")
    parser.add_argument("--cores", type=int, default=1)
    args = parser.parse_intermixed_args(argv)
    from mnnoma.report.products import write_all

    if args.command != "all":
        args.output = args.output.parent
        args.usage = args.output / "usage.json"
    try:
        write_all(args.output, args.cubes, args.usage, args.table, args.cores)
    except InputError as error:
        print(" ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    # xarray imports Dask wherever it is installed, to ask whether an array is one of its own.
    # None here is, and the import would be a quarter of the start-up.
    sys.modules["dask"] = None  # type: ignore[assignment]
    # Start-up makes millions of lasting objects. Rare collections do not search them over and over,
    # and none searches them at the exit.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)
