from tests.pipeline.fixtures import project, start, undisturbed  # noqa: F401
