"""`cluster: {scheduler: ADDRESS}` with real `dask scheduler` and `dask worker` processes."""

import socket

import dask.base
import pytest

from mnnoma import InputError, __version__
from mnnoma.sweep.execution import cluster
from mnnoma.sweep.execution.tasks import running_version, version_of
from tests.pipeline.harness import free_port, make_project, snakemake
from tests.sweep.in_process import assert_same_bits, cube

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def remote(tmp_path):
    """The working directory of the cluster, which holds nothing of the project."""
    (tmp_path / "remote").mkdir()
    return tmp_path / "remote"


@pytest.fixture
def address(start, remote):
    port = free_port()
    scheduler = start(remote, "-m", "dask", "scheduler", "--port", port, *LOOPBACK)
    scheduler.wait_for(lambda: "Scheduler at" in scheduler.output)
    return f"tcp://127.0.0.1:{port}"


def start_worker(start, remote, address, **env):
    flags = ["--nthreads", 2, "--no-nanny", "--local-directory", remote, *LOOPBACK]
    return start(remote, "-m", "dask", "worker", address, *flags, env=env)


def test_workers_need_none_of_the_projects_files(start, project, remote, address, undisturbed):
    make_project(project, cluster={"scheduler": address})
    run = start(project, *snakemake())
    run.wait_for(lambda: "Waiting for a worker" in run.output)
    (project / "gate.py").unlink()
    (project / "config.yaml").unlink()
    start_worker(start, remote, address)
    run.succeeds()
    assert_same_bits(cube(project), undisturbed)
    assert not (remote / "results").exists()

    with pytest.raises(InputError, match=r"this run has .*\(source 0\)"):
        cluster.existing_cluster(address, version_of("0")).__enter__()


def test_a_worker_with_another_version_is_refused(start, project, remote, address):
    (older := remote / "site" / "mnnoma-0.0.1.dist-info").mkdir(parents=True)
    (older / "METADATA").write_text("Metadata-Version: 2.1\nName: mnnoma\nVersion: 0.0.1\n")
    start_worker(start, remote, address, PYTHONPATH=str(older.parent))
    make_project(project, cluster={"scheduler": address})
    output = start(project, *snakemake()).fails()
    assert f"has mnnoma 0.0.1, and this run has version {__version__}" in output
    assert "Traceback" not in output


@pytest.mark.parametrize("protocol", ["tcp", "nonsense"])
def test_an_unreachable_scheduler_is_named(monkeypatch, protocol):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"{protocol}://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cluster.scheduler: cannot reach {address}"):
            cluster.existing_cluster(address, running_version()).__enter__()
    assert dask.base.get_scheduler() is None  # or later Dask arrays would wait for that address
