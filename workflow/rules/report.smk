"""From the cubes to what people read, in one job that solves nothing."""

from mnnoma.report import FIGURE_KINDS, memory_mb
from mnnoma.sweep.store.layout import shapes

# Snakemake reads {...} and <...> in a path as variables, so such figures go undeclared.
FIGURES = [
    RUN.output / "figures" / f"{sweep}_{kind}.{extension}"
    for sweep in RUN.cubes
    for kind in FIGURE_KINDS
    for extension in ("png", "pdf")
    if not set(sweep) & set("{}<>")
]


rule figures:
    input:
        RUN.published,
    output:
        RUN.output / "summary.csv",
        FIGURES,
        RUN.report,
        RUN.table,
    log:
        LOGS / "figures.log",
    localrule: True
    retries: 0
    threads: 8
    resources:
        mem_mb=memory_mb(shapes(RUN.plan)),
    shell:
        "exec {PYTHON:q} -P -m mnnoma.pipeline.figures {RUN.folder:q} {log:q} --cores {threads}"
