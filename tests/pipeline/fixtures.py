"""Fixtures for the tests that start real processes."""

import pytest

from tests.pipeline.harness import GATED, Process, make_project
from tests.sweep.in_process import cube, sweep


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The cube of the gated project, solved in order in this process."""
    folder = make_project(tmp_path_factory.mktemp("undisturbed"))
    sweep(folder, **GATED)
    return cube(folder)


@pytest.fixture
def project(tmp_path):
    return make_project(tmp_path / "project")


@pytest.fixture
def start():
    """Starts a Process, and ends it with the test."""
    started = []

    def start(*arguments, **keywords):
        started.append(Process(*arguments, **keywords))
        return started[-1]

    yield start
    for process in started:
        process.end()
