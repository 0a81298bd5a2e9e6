"""From the cubes to what people read. Nothing here solves anything."""

CUBES = list(RUN.cubes.values())
FIGURE_FOLDER = RUN.output / "figures"


rule summary:
    input:
        RUN.published,
    output:
        RUN.output / "summary.csv",
    log:
        LOGS / "summary.log",
    localrule: True
    retries: 0
    threads: 1
    resources:
        mem_mb=2000,
    shell:
        "{PYTHON:q} -P -m mnnoma.report summary {output:q} {CUBES:q} 2>&1 | tee {log:q}"


rule figures:
    input:
        RUN.published,
    output:
        FIGURES,
        touch(DRAWN),
    log:
        LOGS / "figures.log",
    localrule: True
    retries: 0
    threads: 1
    resources:
        mem_mb=2000,
    shell:
        "{PYTHON:q} -P -m mnnoma.report figures {FIGURE_FOLDER:q} {CUBES:q} 2>&1 | tee {log:q}"


rule page:
    input:
        RUN.published,
    output:
        RUN.output / "report.html",
    log:
        LOGS / "page.log",
    localrule: True
    retries: 0
    threads: 1
    resources:
        mem_mb=2000,
    shell:
        "{PYTHON:q} -P -m mnnoma.report page {output:q} --usage {RUN.usage:q} {CUBES:q}"
        " 2>&1 | tee {log:q}"
