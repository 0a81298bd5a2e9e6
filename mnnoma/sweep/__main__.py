"""The jobs that the workflow's rules call. Each imports only what it needs, to start quickly."""

import argparse
import sys

from mnnoma.sweep.execution.job import run_job
from mnnoma.sweep.execution.process import do_without_dask
from mnnoma.sweep.execution.template import start_template


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m mnnoma.sweep", description=__doc__)
    parser.add_argument("job", choices=["channels", "solve", "cube"])
    for option in ("--part", "--parts", "--cores", "--memory-mb"):
        parser.add_argument(option, type=int, help="for solve")
    parser.add_argument("--own-workers", action="store_true", help="solve will start workers")
    parser.add_argument("--draw", action="store_true", help="solve first draws the channels")
    return run_job(parser, _work)


def _work(arguments: argparse.Namespace) -> None:
    if arguments.own_workers:
        start_template(arguments.cores)  # it loads while this process imports and draws
    if arguments.job == "cube":
        do_without_dask()

    from mnnoma.sweep.run import Run

    run = Run.load(arguments.run)
    if arguments.job == "channels" or arguments.draw:
        from mnnoma.sweep.store.channel_store import write_channels

        write_channels(run.plan, run.channels)
    if arguments.job == "solve":
        from mnnoma.sweep.execution.solve import solve

        solve(run, arguments.part, arguments.parts, arguments.cores, arguments.memory_mb)
    elif arguments.job == "cube":
        from mnnoma.sweep.store.cube import write_cubes

        write_cubes(run)


if __name__ == "__main__":
    sys.exit(main())
