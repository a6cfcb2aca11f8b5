"""A cap of 10 kW on windows of 900 s. With its margin, a window may take 9,900 W."""

import pytest

from tests.support.limiter import site_of, zone
from zonewatt.step.limiter.budget import WindowAccount
from zonewatt.step.limiter.meter import MainMeter


class Account:
    def __init__(self, delay_s=0, **changes):
        site = site_of([zone("cycling")], cap_covers="building", **changes)
        self.start_s = site.time_of(0).timestamp()
        self.meter = MainMeter(site)
        self.account = WindowAccount(site, self.meter, delay_s)

    def read(self, time_s, power_w):
        self.meter.note_power(self.start_s + time_s, power_w)

    def steady(self, power_w, until_s, cap_w=10_000):
        """The budget after the meter has shown this since the window began."""
        self.read(0, power_w)
        self.budget(0, cap_w)
        self.read(until_s, power_w)
        return self.budget(until_s, cap_w)

    def budget(self, time_s, cap_w=10_000):
        return self.account.budget(self.start_s + time_s, cap_w)


def test_a_window_begins_with_the_cap_less_its_margin():
    assert Account().steady(0, 0).mean_w == pytest.approx(9900)


@pytest.mark.parametrize(("drawn_w", "left_w"), [(7900, 11_900), (11_900, 7900)])
def test_what_the_first_half_leaves_or_overdraws_goes_to_the_second(drawn_w, left_w):
    assert Account().steady(drawn_w, 450).mean_w == pytest.approx(left_w)


def test_nothing_is_carried_into_the_next_window():
    account = Account()
    account.steady(0, 840)
    account.read(900, 0)
    assert account.budget(900).mean_w == pytest.approx(9900)


def test_a_run_that_reaches_into_the_next_window_gets_only_a_part_of_the_surplus():
    budget = Account().steady(9000, 810)
    assert budget.mean_w == pytest.approx(18_000)
    assert budget.sustained_w(900) == pytest.approx(0.1 * 18_000 + 0.9 * 9900)


@pytest.mark.parametrize(("delay_s", "reserved_s"), [(0, 60), (120, 180)])
def test_the_largest_recent_surprise_is_reserved_for_as_long_as_it_takes_to_react(delay_s, reserved_s):
    account = Account(delay_s)
    account.steady(0, 0)
    account.account.note_surprise(4500)
    assert account.budget(0).mean_w == pytest.approx(9900 - 4500 * reserved_s / 900)


def test_a_surprise_is_forgotten_within_hours():
    account = Account()
    account.steady(0, 0)
    account.account.note_surprise(4500)
    account.read(4 * 3600, 0)
    account.budget(4 * 3600)
    assert account.account.surprise_w < 100


def test_a_rise_that_the_meter_shows_late_is_allowed_for():
    account = Account()
    for time_s in range(0, 451, 30):
        account.read(time_s, 6000 if time_s < 450 else 12_000)
        budget = account.budget(time_s)
    assert budget.mean_w == pytest.approx((9900 * 900 - 6000 * 450 - 6000 * 30) / 450)


def test_what_a_higher_cap_left_over_is_not_spent_under_a_lower_one():
    account = Account()
    account.steady(5000, 450)
    assert account.budget(450, cap_w=3000).mean_w == pytest.approx(3000 - 2 * 30)


def test_without_a_meter_to_believe_the_budget_is_the_cap():
    account = Account(meter={"topic": "meter", "stale_s": 60})
    account.steady(0, 0)
    budget = account.budget(450)
    assert (budget.mean_w, budget.carries_over) == (10_000, False)


def test_a_gap_in_the_readings_earns_no_credit():
    account = Account(meter={"topic": "meter", "stale_s": 60})
    assert account.steady(0, 450).mean_w == pytest.approx(10_000 - 2 * 100)


@pytest.mark.parametrize("timezone", ["UTC", "Asia/Kolkata", "Asia/Kathmandu"])
def test_a_window_of_an_hour_lies_on_the_local_clock(timezone):
    account = Account(timezone=timezone, tariff={"demand_window_s": 3600})
    account.read(4000, 0)
    budget = account.budget(4000)
    assert (budget.start_s - account.start_s, budget.left_s) == (3600, 3200)
