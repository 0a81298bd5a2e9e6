"""The process behind `mnnoma.run`: Snakemake on a plan that the caller has made."""

import argparse
import sys
from pathlib import Path

from mnnoma.pipeline.launch import Launch, run_snakemake
from mnnoma.sweep.execution.causes import Stopped, save_error
from mnnoma.sweep.execution.process import end_with_parent, start_and_end_quickly


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for path in ("folder", "plan", "cause"):
        parser.add_argument(path, type=Path)
    parser.add_argument("--cores", required=True)
    parser.add_argument("--live-bar", action="store_true")
    parser.add_argument("--unnamed", action="store_true")
    arguments = parser.parse_args()
    start_and_end_quickly()
    end_with_parent()

    from mnnoma.sweep.run import Run

    planned = Run.load(arguments.folder, arguments.plan)
    planned.unnamed = arguments.unnamed
    launch = Launch(planned=planned, calm=True, live_bar=arguments.live_bar)
    try:
        return 0 if run_snakemake(launch, ["--cores", arguments.cores]) else 1
    except Stopped as stop:
        save_error(stop.error, arguments.cause)
        return 1


if __name__ == "__main__":
    sys.exit(main())
