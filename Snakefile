"""channels -> solve -> cube -> figures, with the summary and the report. See docs/running.md."""

import sys

from mnnoma.pipeline.hooks import attach

RUN = attach(workflow)
LOGS = RUN.output / "logs"
PYTHON = sys.executable
JOB = "exec {PYTHON:q} -P -m mnnoma.sweep {rule} {RUN.folder:q} {log:q}"


rule all:
    input:
        lambda wildcards: [RUN.published, *rules.figures.output],


include: "workflow/rules/sweep.smk"
include: "workflow/rules/report.smk"
