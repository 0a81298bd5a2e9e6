"""channels -> solve -> cube -> summary, figures and report. See docs/running.md."""

import os
import sys
from pathlib import Path

from mnnoma.errors import InputError
from mnnoma.report import FIGURE_KINDS
from mnnoma.sweep.run import Run


def config_files():
    """The files that the user named, or else config.yaml. mnnoma reads them, not Snakemake."""
    named = [os.environ.get("MNNOMA_CONFIG"), *workflow.overwrite_configfiles]
    folder = "." if os.path.exists("config.yaml") else workflow.basedir
    return [Path(file) for file in named if file] or [Path(folder, "config.yaml")]


if workflow.is_main_process:
    try:
        RUN = Run.of_config(config_files(), workflow.config_settings.config)
        print(RUN.begin(dry=workflow.output_settings.dryrun), file=sys.stderr)
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")
    os.environ["MNNOMA_RUN"] = str(RUN.folder)
else:
    # A cluster job may start hours later, when the config has been edited.
    RUN = Run.load(Path(os.environ["MNNOMA_RUN"]))

PYTHON = sys.executable
LOGS = RUN.output / "logs"
# Snakemake reads {...} and <...> in a path as variables, so a stamp stands for such figures.
FIGURES = [
    RUN.output / "figures" / f"{sweep}_{kind}.{extension}"
    for sweep in RUN.cubes
    for kind in FIGURE_KINDS
    for extension in ("png", "pdf")
    if not set(sweep) & set("{}<>")
]
DRAWN = RUN.folder / "drawn"


rule all:
    input:
        RUN.published,
        RUN.output / "summary.csv",
        FIGURES,
        DRAWN,
        RUN.output / "report.html",


include: "workflow/rules/sweep.smk"
include: "workflow/rules/report.smk"
