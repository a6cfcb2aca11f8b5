import numpy as np

from zonewatt.step.faults.out_of_range import OutOfRangeCheck


def minutes_until_named(outside_k, should_return=lambda _: True):
    """Both are functions of the minute."""
    check = OutOfRangeCheck(1, bound_k=1.5)
    for minute in range(1, 600):
        check.take(60, np.array([outside_k(minute)]), np.array([should_return(minute)]))
        if check.stands[0]:
            return minute
    return None


def test_a_room_that_stays_beyond_the_bound_is_named_after_75_minutes():
    assert minutes_until_named(lambda _: 1.6) == 75


def test_one_that_has_come_part_of_the_way_back_is_given_twice_as_long():
    assert minutes_until_named(lambda minute: 3.0 if minute < 10 else 1.7) == 10 + 150


def test_one_within_the_bound_is_not():
    assert minutes_until_named(lambda _: 1.4) is None


def test_one_that_gains_half_a_kelvin_an_hour_is_not():
    assert minutes_until_named(lambda minute: 8 - minute / 120) is None


def test_a_unit_that_waits_for_half_of_the_time_and_gains_when_it_runs_is_not():
    assert minutes_until_named(lambda minute: 3 + abs(minute % 20 - 10) / 10, lambda m: m % 20 < 10) is None


def test_a_dead_unit_is_named_after_75_minutes_of_its_own_runs():
    assert minutes_until_named(lambda minute: 3 + minute / 100, lambda minute: minute % 2 == 0) == 150
