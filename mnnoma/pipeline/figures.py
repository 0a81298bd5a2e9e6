"""The `figures` job: from a run's cubes to the summary, the figures and the report."""

import argparse
import sys

from mnnoma.sweep.execution.job import run_job
from mnnoma.sweep.execution.process import do_without_dask


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m mnnoma.pipeline.figures", description=__doc__)
    parser.add_argument("--cores", type=int, default=1)
    return run_job(parser, _work)


def _work(arguments: argparse.Namespace) -> None:
    do_without_dask()

    from mnnoma.report.products import write_all
    from mnnoma.sweep.run import Run

    run = Run.load(arguments.run)
    write_all(run.output, list(run.cubes.values()), run.usage, run.table, arguments.cores)


if __name__ == "__main__":
    sys.exit(main())
