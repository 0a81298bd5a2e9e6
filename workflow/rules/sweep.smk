"""From the plan to the cubes.

Snakemake deletes a job's outputs before it runs and after it fails. Blocks and cubes are therefore
not outputs: stamps stand for them, in a folder named by a hash of the plan.
"""

from snakemake.utils import available_cpu_count

from mnnoma.sweep.execution.resources import cluster_job_cores, job_memory_mb

CLUSTER = RUN.plan.cluster


def solve_cores(wildcards):
    if CLUSTER.scheduler:
        return 1
    if workflow.remote_exec:
        return int(os.environ.get("SLURM_CPUS_PER_TASK", CLUSTER.cores_per_job))
    if workflow.non_local_exec:
        return cluster_job_cores(CLUSTER)
    return min(workflow.cores, available_cpu_count())


def solve_stamps(wildcards):
    split = workflow.non_local_exec and not CLUSTER.scheduler
    return RUN.solve_stamps(CLUSTER.jobs if split else 1)


rule channels:
    input:
        # A dry run writes no plan.
        [RUN.plan_file] if RUN.plan_file.exists() else [],
    output:
        directory(RUN.channels),
    log:
        LOGS / "channels.log",
    localrule: True
    retries: 0
    threads: 1
    resources:
        mem_mb=1000,
    shell:
        "exec {PYTHON:q} -P -m mnnoma.sweep channels {RUN.folder:q} {log:q}"


rule solve:
    input:
        RUN.channels,
    output:
        RUN.solve_stamp("{part}", "{parts}"),
    log:
        LOGS / "solve-{part}-of-{parts}.log",
    localrule: bool(CLUSTER.scheduler)
    threads: solve_cores
    resources:
        mem_mb=lambda wildcards, threads: job_memory_mb(CLUSTER, threads),
        runtime=CLUSTER.minutes_per_job,
    shell:
        "exec {PYTHON:q} -P -m mnnoma.sweep solve {RUN.folder:q} {log:q}"
        " --part {wildcards.part} --parts {wildcards.parts}"
        " --cores {threads} --memory-mb {resources.mem_mb}"


rule cube:
    input:
        RUN.channels,
        solve_stamps,
    output:
        RUN.published,
    log:
        LOGS / "cube.log",
    localrule: True
    retries: 0
    threads: 1
    resources:
        mem_mb=2000,
    shell:
        "exec {PYTHON:q} -P -m mnnoma.sweep cube {RUN.folder:q} {log:q}"


# A cube's path works as a target too; Snakemake would call any existing one up to date.
for cube in RUN.cubes.values():

    rule:
        name:
            str(cube)
        input:
            RUN.published,
