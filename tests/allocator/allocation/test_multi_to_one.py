import numpy as np
import pytest

from tests.support.messages import plan, tick
from tests.support.sites import make_site
from zonewatt.messages import Cleared, Row, Settings
from zonewatt_allocator.allocation.machine import AllocatorMachine

SITE = make_site([1, 4, 4, 9], horizon_steps=3)
PLANS_W = {"a": [900, 100, 400], "b": [0, 300, 200], "c": [0, 200, 700], "d": [999, 999, 999]}


def rows_of(messages):
    return {each.priority: each.allowance_w.tolist() for each in messages if isinstance(each, Row)}


@pytest.fixture
def allocator():
    allocator = AllocatorMachine(SITE, Settings())
    assert rows_of(allocator.handle(tick(SITE, 0, 1000, first=True), 0)) == {
        level: [250] * 3 for level in (1, 4, 9)
    }
    for zone in "bcd":
        allocator.handle(plan(SITE, 0, zone, np.array(PLANS_W[zone])), 0)
    return allocator


def test_a_row_is_the_cap_less_higher_levels_shifted_plans_split_equally_and_never_negative(allocator):
    assert allocator.handle(tick(SITE, 1, 1000), 0) == []  # a's plan is still on its way
    rows = rows_of(allocator.handle(plan(SITE, 0, "a", np.array(PLANS_W["a"])), 0))
    # Shifted, a plans 100, 400, 400, and b with c plan 500, 900, 900.
    assert rows == {1: [1000] * 3, 4: [450, 300, 300], 9: [400, 0, 0]}
    assert allocator.deadline is None


def test_an_override_regroups_the_rows_and_the_emptied_one_is_cleared(allocator):
    allocator.handle(plan(SITE, 0, "a", np.array(PLANS_W["a"])), 0)
    out = allocator.handle(tick(SITE, 1, 2000, overrides={"d": 1}), 0)
    assert rows_of(out) == {1: [1000] * 3, 4: [450.5, 300.5, 300.5]}
    assert Cleared(Row, "9") in out


def test_at_its_deadline_a_zone_never_heard_from_is_allowed_for_by_size(allocator):
    allocator.handle(tick(SITE, 1, 1000), 0)
    assert rows_of(allocator.expire(allocator.deadline))[4] == [375] * 3
