from contextlib import ExitStack, closing

import pytest

from tests.gateway.field.driving import Driving
from tests.gateway.field.lab import Lab


@pytest.fixture
def lab():
    with closing(Lab()) as devices:
        yield devices


@pytest.fixture
def drive():
    with ExitStack() as stack:

        def start(*points, **keys):
            driving = Driving(points, **keys)
            stack.callback(driving.driver.close)
            return driving

        yield start
