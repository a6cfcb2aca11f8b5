"""Whether a step's demand could have been lowered. Three rooms of one size are cooled, and the meter shows 8.5 kW."""

import numpy as np

from tests.support.cycling_shop import cycling_shop, meter
from zonewatt.step.peak.movable import is_movable


def movable(temp_c=(23, 23, 23), floor_w=4000, held_back=False):
    record = meter(cycling_shop(), temp_c=np.array(temp_c))
    return is_movable(record, floor_w, np.full(3, held_back), np.full(3, -1.0), np.full(3, 1 / 3))


def test_it_could_not_where_nearly_all_of_it_stays_with_every_room_set_back():
    assert [movable(floor_w=each) for each in (7500, 7800)] == [True, False]


def test_it_could_not_where_most_rooms_ask_for_nothing():
    assert [movable(each) for each in ((23, 23, 21), (23, 21, 21))] == [True, False]


def test_a_room_that_is_made_to_wait_still_asks():
    assert movable((21, 21, 21), held_back=True)
