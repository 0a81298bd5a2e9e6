"""Sweeps on a real one-node Slurm on loopback: `make test-slurm`, as root."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from dask_jobqueue import SLURMCluster

from mnnoma.sweep.execution.resources import cluster_job_cores
from mnnoma.sweep.planning.config import ClusterSettings
from mnnoma.sweep.store.batches import BATCH_TRIALS
from tests.pipeline.harness import RESULTS, ROOT, free_port, job_of, make_project, snakemake
from tests.sweep.in_process import assert_same_bits, cube

HERE = Path(__file__).parent

pytestmark = pytest.mark.slurm


@pytest.fixture(scope="module", autouse=True)
def slurm():
    if os.geteuid() != 0 or not shutil.which("slurmctld"):
        pytest.fail("needs root, and Debian's slurmctld, slurmd, slurm-client and munge")
    # Not tmp_path: munge wants every folder above its socket to be open to all.
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_TEST_DIR", folder)
        patch.setenv("SLURM_TEST_CONTROLLER_PORT", str(free_port()))
        patch.setenv("SLURM_TEST_NODE_PORT", str(free_port()))
        patch.delenv("OMP_NUM_THREADS")  # nproc, which sizes the node, would obey it
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        patch.setenv("PATH", f"{folder}/bin", prepend=os.pathsep)
        try:
            subprocess.run([HERE / "start.sh"], check=True, stdout=subprocess.DEVNULL)
            yield
        finally:
            subprocess.run([HERE / "stop.sh"], check=True)


def jobs():
    """(id, state, cores, memory, time limit) of every job so far."""
    command = ["squeue", "--noheader", "--states=all", "--sort=i", "--format=%i %T %C %m %l"]
    return [line.split() for line in subprocess.check_output(command, text=True).splitlines()]


def test_a_cancelled_job_is_retried_and_goes_on_from_its_batches(start, tmp_path, undisturbed):
    cluster = {"jobs": 2, "cores_per_job": 1, "worker_memory_mb": 1000, "minutes_per_job": 7}
    project = make_project(tmp_path / "l'été 1", cluster=cluster)
    (project / "hold").touch()
    earlier = len(jobs())
    profile = ["--profile", ROOT / "workflow" / "profiles" / "slurm"]
    run = start(project, *snakemake(*profile, cores=None), env={"GATE_AFTER": "12"})
    job = run.wait_for(lambda: held_with_stored_work(project))[0]
    subprocess.run(["scancel", job], check=True)
    run.wait_for(lambda: [job, "CANCELLED"] in [row[:2] for row in jobs()])
    (project / "hold").unlink()
    run.succeeds()
    assert_same_bits(cube(project), undisturbed)
    submitted = jobs()[earlier:]
    assert sorted(row[1] for row in submitted) == ["CANCELLED", "COMPLETED", "COMPLETED"]
    assert {tuple(row[2:]) for row in submitted} == {("1", "2000M", "7:00")}
    logs = "".join(log.read_text() for log in project.glob("results/logs/solve-*-of-2.log"))
    assert 0 < sum(map(int, re.findall(r"Solving (\d+) results", logs))) < RESULTS


def held_with_stored_work(project):
    """The ids of the jobs that are held midway, with some of their work stored."""
    stored = {
        int(batch.stem) // BATCH_TRIALS % 2 + 1
        for batch in project.glob("results/.work/blocks/*/*")
    }
    found = []
    for mark in project.glob("held-*"):
        _, worker, job = mark.name.split("-")
        command = job_of(psutil.Process(int(worker))).cmdline()
        if int(command[command.index("--part") + 1]) in stored:
            found.append(job)
    return found


def test_a_dask_jobqueue_cluster(start, project, tmp_path, undisturbed):
    with SLURMCluster(
        cores=1,
        memory="1GB",
        interface="lo",
        python=sys.executable,
        log_directory=tmp_path,
        local_directory=tmp_path,
        worker_extra_args=["--no-dashboard"],
        scheduler_options={
            "host": "127.0.0.1",
            "interface": None,
            "dashboard_address": "127.0.0.1:0",
        },
    ) as cluster:
        cluster.scale(jobs=1)
        make_project(project, cluster={"scheduler": cluster.scheduler_address})
        start(project, *snakemake()).succeeds()
    assert_same_bits(cube(project), undisturbed)


def test_a_job_never_asks_for_more_than_a_node_has():
    assert cluster_job_cores(ClusterSettings(cores_per_job=512, worker_memory_mb=7000)) == 1
    cores = cluster_job_cores(ClusterSettings(cores_per_job=512, worker_memory_mb=300))
    subprocess.run(["sbatch", "--test-only", f"--cpus-per-task={cores}", "--wrap=:"], check=True)
