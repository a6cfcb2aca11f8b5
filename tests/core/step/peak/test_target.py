"""The peak target, against answers worked out by hand."""

from datetime import timedelta

import numpy as np
import pytest

from tests.core.test_peaks import STEPS, WINTER_DAYS
from tests.support.shaver import Shaver
from zonewatt.messages import PeakEntry
from zonewatt.step.checkpoint import PeakMemory
from zonewatt.step.peak import look_ahead
from zonewatt.step.peak.demand_history import DemandHistory
from zonewatt.step.peak.plans import PlansOutlook

#: So low that only the bill counts.
NO_COMFORT = 1e-4


def entry(shaver, peak_kw, hours_ago):
    peak_w = None if peak_kw is None else 1000 * peak_kw
    return PeakEntry(id=1, time=shaver.time - timedelta(hours=hours_ago), peak_w=peak_w)


def test_the_first_four_hours_of_all_have_no_target():
    shaver = Shaver()
    shaver.restart(PeakMemory())
    assert [shaver.draw(10).target_kw for _ in range(4)] == [np.inf, np.inf, np.inf, 10]


def test_demand_under_the_months_peak_is_free():
    shaver = Shaver().day(30).day(10)
    assert shaver.target_kw == 30
    (status,) = shaver.status
    assert (status.peak_w, status.set_at.day, status.set_at.hour, status.cost) == (30_000, 1, 12, 18 * 30)


def test_demand_under_a_floor_is_free():
    assert Shaver({"price": 3.4, "floor_w": 2500}).target_kw == 2.5


def test_demand_under_a_ratchet_is_free():
    shaver = Shaver({"price": 12, "ratchet": {"share": 0.8, "months": 11}}).day(100)
    assert shaver.go_to("2026-12-05").target_kw == 80
    assert shaver.go_to("2027-01-05").target_kw == pytest.approx(0.9 * 100 / 4, rel=0.05)


def test_each_charge_holds_its_own_hours_to_its_own_peak():
    shaver = Shaver({"price": 40}, {"price": 100} | WINTER_DAYS, start="2026-01-06")
    shaver.day(30).go_to("2026-01-11").day(45)
    assert (shaver.targets.held_w / 1000).tolist() == [45] * 7 + [30] * 12 + [45] * 5
    assert [each.cost for each in shaver.status] == [1800, 3000]


def test_out_of_its_season_a_charge_holds_nothing():
    shaver = Shaver({"price": 100} | WINTER_DAYS, start="2026-04-07").day(30)
    assert np.isinf(shaver.targets.held_w).all()
    assert shaver.status == []


def test_a_first_day_over_a_step_is_free_for_that_day_and_the_others_make_up_for_it():
    shaver = Shaver({"peaks": 3, "steps": STEPS}, comfort=0.01).draw(24, 12).draw(27)
    assert shaver.targets.held_w[:11].tolist() == [27_000] * 11
    assert shaver.draw(24, 11).target_kw == pytest.approx(24, abs=0.01)
    assert shaver.target_kw < 24


def test_once_a_step_is_lost_all_up_to_the_next_is_free():
    shaver = Shaver({"peaks": 3, "steps": STEPS}, comfort=NO_COMFORT).day(27).day(26).day(23)
    assert shaver.target_kw == pytest.approx(50, abs=0.01)
    assert shaver.target_kw < 50


def test_a_new_month_tries_less_than_was_enough_and_a_short_peak_is_spread():
    plateau = Shaver(start="2026-01-31").draw(20, 24)
    spike = Shaver(start="2026-01-31").day(20)
    assert plateau.target_kw == pytest.approx(0.9 * 20, rel=0.01)
    assert spike.target_kw == pytest.approx(0.9 * 20 / 4, rel=0.01)
    assert (plateau.status[0].raised_for, plateau.status[0].peak_w) == ("new_month", None)


def test_a_month_begins_on_the_billing_day_and_the_horizon_sees_it():
    shaver = Shaver(start="2026-01-14", billing_day=15).draw(20, 18)
    assert (shaver.targets.held_w / 1000).round().tolist() == [20] * 6 + [18] * 18


@pytest.mark.parametrize(("comfort", "price"), [(0.05, 18), (0.1, 18), (0.1, 36)])
def test_the_target_rises_until_a_further_watt_costs_as_much_as_it_spares(comfort, price):
    """The room is 2 K short beyond a sensor's noise, at 500 W for each K. That is expected on each of 31 days."""
    shaver = Shaver({"price": price}, comfort=comfort).draw(10, short_k=2.2)
    money_per_k2 = comfort * 0.1 * 100 * 31
    short_k = price * 0.5 / (2 * money_per_k2)
    assert shaver.target_kw == pytest.approx(11 - 0.5 * short_k, abs=0.005)
    assert shaver.status[0].raised_for == "comfort"


def test_the_target_stays_where_comfort_is_worth_little_or_a_shortfall_may_be_noise():
    assert Shaver(comfort=NO_COMFORT).draw(10, short_k=2).target_kw == 10
    assert Shaver().draw(10, short_k=0.15).target_kw == 10


def test_whatever_comfort_is_worth_the_target_rises_for_priority_1_and_for_limits():
    first = Shaver(comfort=NO_COMFORT)
    first.priorities = [3, 2, 1]
    limited = Shaver(comfort=NO_COMFORT, limits={"high_c": 25})
    for shaver in (first.draw(10, 4).draw(10, short_k=2.2), limited.draw(10, 4).draw(10, short_k=3)):
        assert (shaver.target_kw, shaver.status[0].raised_for) == (pytest.approx(11), "priority")


@pytest.mark.slow
def test_the_days_that_are_left_are_hard_as_often_as_the_last_weeks_were():
    shaver = Shaver()
    for kw in (10, 20, 17, 10, 10, 5, 5):
        shaver.day(kw)
    history = DemandHistory(shaver.site, shaver.shaver.kept.wanted)
    assert history.hard_days_in(21, shaver.site.tariff.demand_charges[0]) == pytest.approx(6)


def test_a_ratchet_holds_the_target_lower_than_its_price_alone():
    ratchet = {"price": 18, "ratchet": {"share": 0.8, "months": 11}}
    plain, ratcheted = (Shaver(each, comfort=0.1).draw(10, short_k=2.2) for each in ({"price": 18}, ratchet))
    assert 11 - ratcheted.target_kw == pytest.approx(9.8 * (11 - plain.target_kw), rel=0.1)


def test_what_whole_units_leave_unused_does_not_hide_that_the_target_binds():
    assert Shaver().draw(9, short_k=2.2, unused_w=1000).target_kw == pytest.approx(11, abs=0.01)


@pytest.mark.parametrize(("gave_way", "reason"), [(True, "priority"), (False, "unsheddable")])
def test_a_higher_peak_raises_the_target_and_says_why(gave_way, reason):
    shaver = Shaver().draw(10, 3).draw(15, gave_way=gave_way)
    assert (shaver.target_kw, shaver.status[0].raised_for, shaver.status[0].raised_at.hour) == (15, reason, 4)


def test_an_estimate_is_no_peak():
    assert Shaver().draw(10, 4).draw(12, is_estimated=True).status[0].peak_w == 10_000


def test_a_window_of_several_steps_counts_as_their_mean_through_a_restart():
    shaver = Shaver(step_s=1800)
    tariff = shaver.site.tariff.model_copy(update={"demand_window_s": 3600})
    shaver.site = shaver.site.model_copy(update={"tariff": tariff})
    shaver.restart(shaver.shaver.kept)
    shaver.draw(10).restart(shaver.shaver.kept)
    shaver.time -= timedelta(minutes=30)
    assert shaver.draw(30).status[0].peak_w == 20_000


def test_the_peak_the_target_and_its_reason_outlive_a_restart():
    shaver = Shaver().draw(10, 4).draw(10, short_k=2.2).draw(0, 5)
    before = shaver.status
    shaver.restart(shaver.shaver.kept)
    assert shaver.status == before
    assert before[0].target_w > before[0].peak_w == 10_000


def test_an_entered_peak_is_free_from_then_on():
    shaver = Shaver().day(10)
    shaver.shaver.enter([entry(shaver, 40, hours_ago=20)])
    shaver.begin()
    assert (shaver.target_kw, shaver.status[0].raised_for) == (40, "entered")
    shaver.shaver.enter([])
    assert (shaver.draw(0).target_kw, shaver.status[0].raised_for) == (10, "unsheddable")


def test_a_false_peak_that_is_struck_out_leaves_the_next_highest_until_that_is_undone():
    shaver = Shaver().day(10).day(500)
    shaver.shaver.enter([entry(shaver, None, hours_ago=12)])
    assert shaver.draw(0).target_kw == 10
    shaver.shaver.enter([])
    assert shaver.draw(0).target_kw == 500


def test_a_clock_that_leaps_a_year_ahead_and_back_loses_no_peak():
    shaver = Shaver().day(30)
    assert shaver.go_to("2027-01-02").draw(5).go_to("2026-01-02 01:00").target_kw == 30


@pytest.mark.slow
def test_where_the_peak_can_hardly_be_moved_it_says_so_and_rooms_are_left_comfortable():
    movable, fixed = (
        Shaver(comfort=NO_COMFORT).draw(10, 72, is_movable=each).draw(10, short_k=2.2, is_movable=each)
        for each in (True, False)
    )
    assert (movable.target_kw, list(movable.shaver.troubles())) == (10, [])
    assert fixed.target_kw == pytest.approx(11, abs=0.05)
    assert [each.kind for each in fixed.shaver.troubles()] == ["little_to_gain"]


def test_a_weekend_alone_does_not_show_that_there_is_little_to_gain():
    assert list(Shaver().draw(10, 40, is_movable=False).shaver.troubles()) == []


@pytest.mark.parametrize(("worth", "moves"), [(0.5, -1), (1.0, 0), (2.0, 1)])
def test_the_plans_cap_moves_until_a_watt_is_worth_what_it_costs(worth, moves):
    """The coming day stands for two."""
    worth_per_w = np.full(4, worth * 0.018 / 4 / 2)
    cap_w = look_ahead.moved_w(10_000, np.full(4, 10_000.0), worth_per_w, 0.018, 2, 1000)
    assert np.sign(round(cap_w - 10_000)) == moves


@pytest.mark.parametrize(("is_learned", "target_kw"), [(True, 18), (False, 12)])
def test_under_thermostats_the_target_rises_ahead_of_what_the_plans_need(is_learned, target_kw):
    shaver = Shaver(building={"model": "RefBldgSmallOfficeNew2004_Chicago"})
    shaver.shaver.note_plans(PlansOutlook(np.full(24, 20_000.0), np.zeros(24), is_learned))
    assert shaver.draw(5).target_kw == pytest.approx(target_kw, abs=0.05)
    assert shaver.status[0].raised_for == "plans"
