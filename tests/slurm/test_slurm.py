"""Sweeps on a real three-node Slurm on loopback: `make test-slurm`, as root."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from dask_jobqueue import SLURMCluster

from mnnoma.sweep.execution.resources import cluster_job_cores
from mnnoma.sweep.planning.config import ClusterSettings
from mnnoma.sweep.run import Run
from tests.pipeline.harness import RESULTS, ROOT, free_port, make_project, snakemake, wait_until
from tests.sweep.in_process import assert_same_bits, cube

HERE = Path(__file__).parent
PROFILE = ["--profile", ROOT / "workflow" / "profiles" / "slurm"]

pytestmark = pytest.mark.slurm


@pytest.fixture(scope="module", autouse=True)
def slurm():
    if os.geteuid() != 0 or not shutil.which("slurmctld"):
        pytest.fail("needs root, and Debian's slurmctld, slurmd, slurm-client and munge")
    # Not tmp_path: munge wants every folder above its socket to be open to all.
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_TEST_DIR", folder)
        controller, *nodes = distinct_ports(4)
        patch.setenv("SLURM_TEST_CONTROLLER_PORT", controller)
        patch.setenv("SLURM_TEST_NODE_PORTS", " ".join(nodes))
        patch.delenv("OMP_NUM_THREADS")  # nproc, which sizes the node, would obey it
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        try:
            subprocess.run([HERE / "start.sh"], check=True, stdout=subprocess.DEVNULL)
            yield Path(folder)
        finally:
            subprocess.run([HERE / "stop.sh"], check=True)


def distinct_ports(count):
    ports = set()
    while len(ports) < count:
        ports.add(str(free_port()))
    return ports


def jobs(fields="%T"):
    """These fields of every job so far, by its number."""
    command = ["squeue", "--noheader", "--states=all", "--sort=i", f"--format=%i {fields}"]
    lines = subprocess.check_output(command, text=True).splitlines()
    return dict(line.split(" ", 1) for line in lines)


def jobs_since(earlier, fields="%T"):
    return [row for number, row in jobs(fields).items() if number not in earlier]


def job_processes():
    """The live processes of this Slurm's jobs, orphans included."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            variables = process.environ()
            is_ours = variables.get("SLURM_CONF") == os.environ["SLURM_CONF"]
            if is_ours and "SLURM_JOB_ID" in variables:
                found.append(process)
    return found


def start_held(start, project, after, *flags):
    """A run under the profile, and a job of it that is held after so many calls of the scheme."""
    (project / "hold").touch()
    arguments = snakemake(*PROFILE, *flags, cores=None)
    run = start(project, *arguments, env={"GATE_AFTER": str(after)})
    mark = run.wait_for(lambda: next(project.glob("held-*"), None))
    assert job_processes()
    return run, mark.name.split("-")[2]


def assert_no_process_is_left(run):
    wait_until(lambda: not run.family() and not job_processes(), seconds=20)


def test_a_cancelled_job_is_retried_and_resumes(start, tmp_path, undisturbed):
    cluster = {"jobs": 1, "cores_per_job": 1, "worker_memory_mb": 1000, "minutes_per_job": 7}
    project = make_project(tmp_path / "l'été 1", cluster=cluster)
    earlier = jobs()
    run, job = start_held(start, project, 24)
    config = [project / "config.yaml", {"output": str(project / "results")}]
    run.wait_for(lambda: Run.of_config(config).results_left() < RESULTS)
    subprocess.run(["scancel", job], check=True)
    run.wait_for(lambda: jobs()[job] == "CANCELLED")
    (project / "hold").unlink()
    run.succeeds()
    assert_same_bits(cube(project), undisturbed)
    assert jobs_since(earlier, "%T %C %m %l") == [
        "CANCELLED 1 2000M 7:00",
        "COMPLETED 1 2000M 7:00",
    ]
    batches = Run.of_config(config).batches
    stored = [frame for file in batches.folder.glob("*/*") for frame in batches.read(file)]
    results = [result for frame in stored for result in frame[["key", "trial"]].tolist()]
    assert len(set(results)) == len(results) >= RESULTS  # the retry solved nothing twice
    assert_no_process_is_left(run)


def test_ctrl_c_leaves_no_job_and_no_process(start, tmp_path):
    project = make_project(tmp_path, cluster={"jobs": 2, "cores_per_job": 1})
    earlier = jobs()
    run, _ = start_held(start, project, 0)
    os.killpg(run.pid, signal.SIGINT)
    assert "Interrupted." in run.fails()
    wait_until(lambda: jobs_since(earlier) == ["CANCELLED", "CANCELLED"], seconds=20)
    assert_no_process_is_left(run)


def test_a_wrong_partition_stops_the_run_with_slurms_reason(start, project):
    flags = ["--default-resources", "slurm_partition=nowhere"]
    output = start(project, *snakemake(*PROFILE, *flags, cores=None)).fails()
    assert "invalid partition specified: nowhere" in output.splitlines()[-1]


def test_a_run_on_three_nodes_survives_the_loss_of_one(start, tmp_path, slurm, undisturbed):
    # No node has the memory for two of these jobs.
    cluster = {"jobs": 3, "cores_per_job": 1, "worker_memory_mb": 4000}
    project = make_project(tmp_path, cluster=cluster)
    earlier = jobs()
    run, job = start_held(start, project, 12)
    run.wait_for(lambda: sorted(jobs_since(earlier, "%N")) == ["n1", "n2", "n3"])
    node = jobs("%N")[job]
    cut_the_power(slurm, node, job)
    (project / "hold").unlink()
    run.succeeds()
    assert_same_bits(cube(project), undisturbed)
    assert jobs_since(earlier).count("COMPLETED") == 3
    assert f"COMPLETED {node}" not in jobs_since(earlier, "%T %N")
    assert_no_process_is_left(run)


def cut_the_power(folder, node, job):
    """Kill a node's daemons and its job without warning, and spare Slurm the wait to notice."""
    of_job = [process for process in job_processes() if process.environ()["SLURM_JOB_ID"] == job]
    steps = {up for process in of_job for up in process.parents() if up.name() == "slurmstepd"}
    slurmd = psutil.Process(int((folder / f"slurmd-{node}.pid").read_text()))
    for process in (slurmd, *steps, *of_job):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    down = ["scontrol", "update", f"nodename={node}", "state=down", "reason=power"]
    subprocess.run(down, check=True)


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
