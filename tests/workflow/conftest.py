from pathlib import Path

import pytest
from projects import Project


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # One worker takes all the tests that start from the finished project, so it is built once.
    for item in items:
        if Path(__file__).parent in item.path.parents and "finished" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("finished"))


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A project after its first run. Tests only read it."""
    project = Project.create(tmp_path_factory.mktemp("first") / "my study")
    project.first_run = project.run()
    return project


@pytest.fixture
def project(finished, tmp_path):
    return finished.copy(tmp_path / "moved study")
