"""The cores and memory that a solve job asks for."""

import re
import shutil
import subprocess
from functools import cache

from mnnoma.sweep.planning.config import ClusterSettings

# Snakemake, the Dask scheduler and the process that writes the batches.
OVERHEAD_MB = 1000


def job_memory_mb(cluster: ClusterSettings, cores: int) -> int:
    return OVERHEAD_MB + cores * cluster.worker_memory_mb


def worker_memory_mb(job_mb: int, workers: int) -> int:
    """A worker's share of what its job was given, which --set-resources may have changed."""
    return max(job_mb - OVERHEAD_MB, job_mb // 2) // workers


def cluster_job_cores(cluster: ClusterSettings) -> int:
    """`cores_per_job`, or what the largest node holds: a larger job would wait for ever."""
    holds = [
        min(cores, (memory_mb - OVERHEAD_MB) // cluster.worker_memory_mb)
        for cores, memory_mb in _slurm_nodes()
    ]
    return max(1, min(cluster.cores_per_job, max(holds, default=cluster.cores_per_job)))


@cache
def _slurm_nodes() -> list[tuple[int, int]]:
    if shutil.which("sinfo") is None:
        return []
    command = ["sinfo", "--noheader", "--exact", "--format=%c %m"]
    try:
        listing = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    except subprocess.TimeoutExpired:
        return []
    return [(int(cores), int(memory)) for cores, memory in re.findall(r"(\d+)\+? (\d+)", listing)]
