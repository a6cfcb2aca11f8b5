import atexit
import gc
import os

# As in the `zonewatt` command: collecting among all that is imported would take seconds, at the start and at the exit.
gc.set_threshold(100_000)
atexit.register(gc.freeze)
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
for variable in [name for name in os.environ if name.startswith("ZONEWATT_")]:
    del os.environ[variable]

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from tests.support.processes import Processes, TestBroker  # noqa: E402

pytest_plugins = ["tests.support.browser"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


@pytest.fixture
def processes(tmp_path):
    """Starts `zonewatt` commands in the background, and ends them after the test."""
    started = Processes(tmp_path)
    yield started
    started.close()


@pytest.fixture
def mosquitto(processes):
    return TestBroker(processes, "mosquitto")


@pytest.fixture(params=["amqtt", "mosquitto"])
def any_broker(request, processes):
    return TestBroker(processes, request.param)


@pytest.fixture
def broker(processes):
    """Mosquitto where it is installed, else the embedded one."""
    return TestBroker(processes)
