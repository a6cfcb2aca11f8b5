from dataclasses import replace

import numpy as np
import pytest

from tests.support.messages import state, tick
from tests.support.sites import make_site
from zonewatt.messages import Hold
from zonewatt_zone.mpc.beliefs import steps_between
from zonewatt_zone.mpc.readings import as_average_rooms, readings_of

SITE = make_site()


def test_a_zone_with_no_state_has_no_reading_and_drew_what_it_planned():
    states = [replace(state(SITE, 0, "a", 25.0, 100.0), neighbours_c={"b": 27.0}), None]
    readings = readings_of(states, np.array([300.0, 400]), np.array([-3.0, 1]), [["b"], ["a", "c"]])
    assert readings.has_state.tolist() == [True, False]
    assert readings.power_w.tolist() == [100, 400]
    assert readings.heat_w.tolist() == [-300, 400]
    np.testing.assert_equal(readings.temp_c, [25, np.nan])
    np.testing.assert_equal(readings.neighbours_c, [[27, np.nan], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("cause", "is_faulty"), [("window", False), ("outranked", False), ("sensor", True), ("no_response", True)]
)
def test_only_some_holds_make_a_reading_faulty(cause, is_faulty):
    held = replace(state(SITE, 0, "a"), hold=Hold(cause=cause, power_w=50))
    readings = readings_of([held], np.zeros(1), np.ones(1), [[]])
    assert readings.is_faulty.tolist() == [is_faulty]
    assert readings.held_w.tolist() == [50]


def test_a_room_on_a_shared_meter_reads_as_the_average():
    states = [replace(state(SITE, 0, "a", 25.0), shared_c=23.0), state(SITE, 0, "b", 26.0)]
    readings = as_average_rooms(readings_of(states, np.zeros(2), np.ones(2), [[], []]), states)
    assert readings.temp_c.tolist() == [23, 26]
    assert readings.above_average_k.tolist() == [2, 0]


def test_estimates_carry_across_missed_steps_and_a_restart_but_not_past_the_horizon_or_into_a_new_simulation():
    earlier = tick(SITE, 2)
    assert steps_between(SITE, earlier, tick(SITE, 5)) == 3
    assert steps_between(SITE, earlier, replace(tick(SITE, 4), run=2, step=0)) == 2
    assert steps_between(SITE, earlier, tick(SITE, 3 + SITE.horizon_steps)) is None
    assert steps_between(SITE, earlier, replace(tick(SITE, 4), run=2, first=True)) is None
