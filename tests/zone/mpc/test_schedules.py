from dataclasses import replace
from datetime import timedelta

import numpy as np

from tests.support.messages import tick
from tests.support.sites import make_site
from zonewatt.messages import Booking
from zonewatt.step.timetable import Timetable
from zonewatt_zone.mpc.outlook import Outlook
from zonewatt_zone.mpc.schedules import Schedules

SITE = make_site([1, 1], schedules={"always": [{"from": "08:00", "to": "18:00", "low_c": 22, "high_c": 24}]})
TIMETABLE = Timetable(SITE)


def new_schedules():
    return Schedules(SITE, SITE.zones, holds_to_the_end=np.array([False, True]))


def test_the_paper_lets_a_room_go_in_its_last_step_and_a_real_one_is_held():
    occupancy = new_schedules().over(Outlook(SITE, TIMETABLE, tick(SITE, 70)))
    assert occupancy.during[:, :3].tolist() == [[True, True, False]] * 2
    assert occupancy.bands.high_c[:, :3].tolist() == [[24, np.inf, np.inf], [24, 24, np.inf]]


def test_what_was_looked_up_earlier_is_what_a_fresh_look_up_finds():
    booking = Booking(id=1, zone="a", start=SITE.time_of(110), end=SITE.time_of(115))
    ticks = [tick(SITE, step) for step in range(100)]
    ticks += [replace(tick(SITE, step), bookings=[booking]) for step in (100, 101)]
    ticks += [tick(SITE, 102), tick(SITE, 20)]
    ticks += [replace(tick(SITE, 21), time=SITE.time_of(21) + timedelta(minutes=5))]
    schedules = new_schedules()
    for each in ticks:
        outlook = Outlook(SITE, TIMETABLE, each)
        reused = schedules.over(outlook)
        fresh = new_schedules().over(outlook)
        np.testing.assert_equal(reused.during, fresh.during)
        np.testing.assert_equal(reused.bands.low_c, fresh.bands.low_c)
        np.testing.assert_equal(reused.bands.high_c, fresh.bands.high_c)
