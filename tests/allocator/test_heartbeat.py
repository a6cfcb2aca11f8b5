from functools import reduce

import pytest

from tests.support.sites import make_site
from zonewatt_allocator.heartbeat import Heartbeat


@pytest.mark.parametrize(
    ("ticks_s", "still_fresh_s", "overdue_s"),
    [
        pytest.param([0, 1, 2, 3], 10, 20, id="a simulation"),
        pytest.param([0, 900, 1800], 2800, 3300, id="a real building"),
        pytest.param([0], 1000, 1500, id="no pace seen yet"),
        pytest.param([0, 5], 1000, 1500, id="joined just before a step"),
        pytest.param([0, 900, 1800, 1810], 2800, 3300, id="a restart between steps"),
        pytest.param([0, 600, 601, 602, 603], 610, 620, id="a stall is forgotten"),
    ],
)
def test_a_step_is_overdue_by_the_pace_seen(ticks_s, still_fresh_s, overdue_s):
    heartbeat, site = reduce(Heartbeat.after_tick, ticks_s, Heartbeat()), make_site()
    assert not heartbeat.overdue(site, still_fresh_s)
    assert heartbeat.overdue(site, overdue_s)
