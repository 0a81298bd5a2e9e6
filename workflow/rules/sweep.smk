"""From the plan to the cubes.

Snakemake deletes a job's outputs before it runs and after it fails. Batches and cubes are therefore
not outputs: stamps stand for them, in a folder named by a hash of the plan.
"""

from snakemake.utils import available_cpu_count

from mnnoma.sweep.execution.resources import cluster_job_cores, job_memory_mb
from mnnoma.sweep.store.layout import cube_memory_mb

CLUSTER = RUN.plan.cluster


def is_split():
    """Whether several jobs on other machines share the solving."""
    return (workflow.non_local_exec or workflow.remote_exec) and not CLUSTER.scheduler


def plan_file(wildcards):
    return [RUN.plan_file] if RUN.plan_file.exists() else []  # a dry run writes none


def solve_cores(wildcards):
    if CLUSTER.scheduler:
        return 1
    if workflow.remote_exec:
        return int(os.environ.get("SLURM_CPUS_PER_TASK", CLUSTER.cores_per_job))
    if workflow.non_local_exec:
        return cluster_job_cores(CLUSTER)
    return min(workflow.cores, available_cpu_count())


def solve_stamps(wildcards):
    return RUN.solve_stamps(CLUSTER.jobs if is_split() else 1)


def solve_flags(wildcards):
    """A lone solve job draws the channels itself, while its workers start."""
    flags = [] if CLUSTER.scheduler else ["--own-workers"]
    return flags if is_split() else [*flags, "--draw"]


rule channels:
    input:
        plan_file,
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
        JOB


rule solve:
    input:
        lambda wildcards: RUN.channels if is_split() else plan_file(wildcards),
    output:
        RUN.solve_stamp("{part}", "{parts}"),
    params:
        flags=solve_flags,
    log:
        LOGS / "solve-{part}-of-{parts}.log",
    localrule: bool(CLUSTER.scheduler)
    threads: solve_cores
    resources:
        mem_mb=lambda wildcards, threads: job_memory_mb(CLUSTER, threads),
        runtime=CLUSTER.minutes_per_job,
    shell:
        JOB + " --part {wildcards.part} --parts {wildcards.parts} {params.flags}"
        " --cores {threads} --memory-mb {resources.mem_mb}"


rule cube:
    input:
        lambda wildcards: solve_stamps(wildcards) or RUN.channels,
    output:
        RUN.published,
    log:
        LOGS / "cube.log",
    localrule: True
    retries: 0
    threads: 1
    resources:
        mem_mb=cube_memory_mb(RUN.plan),
    shell:
        JOB


# A cube's path works as a target too; Snakemake would call any existing one up to date.
for cube in RUN.cubes.values():

    rule:
        name:
            str(cube)
        input:
            RUN.published,
