"""Simulated thermostats that someone changes."""

import pytest

from tests.support.intervals import Intervals
from tests.support.rooftops import Shop

pytestmark = pytest.mark.slow

QUICK = {"horizon_steps": 8, "learn": False}


def test_changes_by_hand_cost_energy_and_are_followed_where_they_are_read_back():
    left_alone = Shop(units=2).simulate(0.6, **QUICK)
    with Intervals().watching() as intervals:
        changed = Shop(units=2, reads_back=True, local_changes_per_day=6).simulate(0.6, **QUICK)
    assert changed.energy_kwh > 1.02 * left_alone.energy_kwh
    assert any(22.5 in written_c for written_c in intervals.written_c)
