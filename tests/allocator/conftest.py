import pytest

from tests.support.allocator import serve
from tests.support.sites import make_site


@pytest.fixture
def served(tmp_path):
    with serve(make_site(), tmp_path) as building:
        yield building
