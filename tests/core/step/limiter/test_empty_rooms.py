"""When an empty room follows its plan. It is heated, and a plan's highest power is 1,000 W."""

import numpy as np

from tests.support.limiter import site_of, zone
from zonewatt.step.limiter.empty_rooms import EmptyRooms


def setpoints(*steps):
    """Each step has where the plan takes the room, and its power over the next hour."""
    rooms = EmptyRooms(site_of([zone("modulating")]))
    plans = [
        (np.array([planned_c]), np.array([[*np.full(4, next_hour_w), 1000.0]]))
        for planned_c, next_hour_w in steps
    ]
    found = [float(rooms.setpoint(*each, is_empty=np.array([True]))[0]) for each in plans]
    return [None if np.isnan(each) else each for each in found]


def test_it_begins_only_when_the_plan_is_in_earnest_for_a_whole_hour():
    assert setpoints((17, 100), (17, [900, 0, 0, 0]), (18, 500)) == [None, None, 18]


def test_its_set_point_then_never_falls_back():
    assert setpoints((18, 500), (17, 500), (19, 500)) == [18, 18, 19]


def test_it_ends_after_an_hour_in_which_the_plan_asks_for_nothing():
    assert setpoints((18, 500), *[(17, 0)] * 4) == [18, 18, 18, 18, None]
