import pytest

from tests.support.sites import make_site
from zonewatt.messages import Settings
from zonewatt_allocator.allocation.machine import AllocatorMachine


@pytest.mark.parametrize(("revision", "said_w"), [(1, [500]), (2, []), (3, [])])
def test_older_settings_on_the_broker_are_replaced(revision, said_w):
    allocator = AllocatorMachine(make_site([1]), Settings(revision=2, cap_w=500))
    assert [each.cap_w for each in allocator.handle(Settings(revision=revision), 0)] == said_w
