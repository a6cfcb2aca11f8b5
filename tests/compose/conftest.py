import subprocess
from contextlib import ExitStack, closing

import pytest

from tests.compose.stack import Stack, run
from tests.support.sites import ROOT


@pytest.fixture(scope="session", autouse=True)
def images():
    try:
        for command in (["docker", "info"], ["docker", "compose", "version"]):
            subprocess.run(command, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.exit(f"these tests need a Docker engine and Compose v2, but `{' '.join(command)}` failed", 1)
    run("docker", "compose", "build", cwd=ROOT)


@pytest.fixture
def stack():
    """Makes a `Stack`, and takes it down after the test."""
    with ExitStack() as made:
        yield lambda *args, **variables: made.enter_context(closing(Stack(*args, **variables)))
