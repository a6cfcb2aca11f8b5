"""A host's clock that jumps."""

from datetime import timedelta

import pytest

from tests.gateway.bench import Bench
from tests.gateway.test_machine import wired
from zonewatt_gateway.clock import SteadyClock

YEAR_S = 365 * 86_400


def errors_s(*offsets_s):
    """How far the building's clock is out at each half minute, while the host's is out by these."""
    now = {"monotonic": 0.0, "wall": 1e9}
    clock = SteadyClock(lambda: now["wall"], lambda: now["monotonic"])
    found = []
    for offset_s in offsets_s:
        now["monotonic"] += 30
        now["wall"] = 1e9 + now["monotonic"] + offset_s
        found.append(clock().timestamp() - 1e9 - now["monotonic"])
    return found


@pytest.mark.parametrize("jump_s", [3600, YEAR_S, -3600])
def test_a_jump_is_ignored_unless_it_lasts_a_minute(jump_s):
    assert errors_s(0, jump_s, jump_s, 0, 0, 0) == [0] * 6
    assert errors_s(0, jump_s, jump_s, jump_s) == [0, 0, 0, jump_s]


def test_a_clock_that_is_set_back_makes_no_dead_sensor_fresh_again():
    bench = Bench(wired(temp={"stale_s": 1000}))
    bench.step(a=26, b=26)
    for _ in range(2):
        bench.step(b=26)
    assert "'a temp' has been silent" in bench.notices
    bench.time -= timedelta(hours=5)
    bench.step(b=26)
    assert "'a temp' has been silent" in bench.notices


def test_a_sensor_that_dies_as_the_clock_is_set_back_is_missed_in_its_usual_time():
    bench = Bench(wired(temp={"stale_s": 1000}))
    bench.step(a=26, b=26)
    bench.time -= timedelta(hours=5)
    for _ in range(3):
        bench.step(b=26)
    assert "'a temp' has been silent" in bench.notices
