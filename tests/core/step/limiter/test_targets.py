"""Optimum start, the pre-cooling that is allowed, and the other loads that are expected."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.limiter import Limiter, site_of, zone
from tests.support.messages import flat, tick
from zonewatt.step.checkpoint import OtherLoadsMemory
from zonewatt.step.limiter.equipment import ZoneEquipment
from zonewatt.step.limiter.optimum_start import OptimumStart
from zonewatt.step.limiter.other_loads import OtherLoads
from zonewatt.step.limiter.precooling import Precooling
from zonewatt.step.timetable import Timetable

OFFICE = {"always": [{"from": "08:00", "to": "18:00", "low_c": 20, "high_c": 24}]}


def start_hours(k_per_h, days, night_c=16.0, is_helped=False, **keys):
    """When a heated room's set point leaves the night setting on each day, and how often it changes in all."""
    site = site_of([zone("cycling", **keys)], mode="heating", schedules=OFFICE)
    start = OptimumStart(site, ZoneEquipment.of(site))
    timetable = Timetable(site)
    room = night_c
    on = []
    for step in range(96 * days):
        bands = timetable.zone_bands_ahead(site.time_of(step), 96)
        setpoint = start.setpoint(np.ones(1), np.array([room]), bands, np.zeros(1), is_helped=is_helped)
        on.append(np.isfinite(setpoint[0]))
        room = min(room + k_per_h / 4, 20.0) if on[-1] else night_c
    return (np.reshape(on, (days, 96)).argmax(axis=1) / 4).tolist(), np.count_nonzero(np.diff(on))


def test_a_room_that_has_drifted_further_starts_earlier_and_in_one_move():
    assert start_hours(2, days=1, night_c=16) == ([6.0], 2)
    assert start_hours(2, days=1, night_c=19) == ([7.0], 2)


def test_a_heat_pump_starts_earlier_than_other_equipment():
    assert start_hours(2, days=1, on_off={"aux_heat_k": 1.5})[0] == [3.5]


@pytest.mark.slow
@pytest.mark.parametrize(("k_per_h", "ready_in_h"), [(1.25, 3.2), (8, 0.5)])
def test_the_start_moves_to_what_the_room_needs(k_per_h, ready_in_h):
    hours, _ = start_hours(k_per_h, days=8)
    assert hours[-1] == pytest.approx(7.5 - ready_in_h, abs=0.5)


def test_a_room_that_its_plan_has_made_ready_early_starts_no_later_for_that():
    assert set(start_hours(8, days=4, is_helped=True)[0]) == {6.0}


class Gate:
    """One room whose plan would pre-cool, under a cap of 10 kW."""

    def __init__(self, pressed_h=0, seen_h=24, pressed_w=5500, **changes):
        self.limiter = Limiter([zone("cycling")], **changes)
        self.limiter.want(precool=21.5)
        self.site = self.limiter.site
        self.precooling = Precooling(self.site, price_level=1.0)
        self.tick = tick(self.site, 0, cap_w=10_000)
        for step in range(4 * seen_h):
            self.precooling.note(comfort_w=pressed_w if step < 4 * pressed_h else 4000, other_w=5000)

    def allows(self, occupied_in_h, empty_in_h=np.inf, planned_w=0, is_learned=False):
        self.limiter.want(occupied_in_h=occupied_in_h, empty_in_h=empty_in_h)
        pressure = self.precooling.pressure(self.tick, flat(self.site, planned_w), is_learned=is_learned)
        allowed = self.precooling.allowed(self.limiter.targets, self.tick, pressure, is_learned=is_learned)
        return allowed.precool[0] == -21.5


def test_no_room_precools_while_the_cap_is_ample_and_the_price_flat():
    assert not Gate().allows(0, planned_w=10_000)


def test_where_comfort_has_only_come_near_the_cap_an_occupied_room_may_and_an_empty_one_may_not():
    assert [Gate(pressed_h=6, pressed_w=4500).allows(hours) for hours in (0, 0.25)] == [True, False]


def test_the_longer_comfort_has_been_short_of_power_the_earlier_it_may_begin():
    assert [Gate(pressed_h=3).allows(hours) for hours in (1.5, 2.5)] == [True, False]
    assert Gate(pressed_h=6).allows(3.5)


def test_before_the_meter_has_seen_a_working_day_the_plans_say_whether_it_presses():
    assert [Gate(seen_h=0).allows(3, planned_w=watts) for watts in (8000, 9000)] == [False, True]


def test_plans_that_are_learned_say_so_at_any_time():
    assert [Gate().allows(3, planned_w=watts, is_learned=True) for watts in (8000, 9000)] == [False, True]


def test_against_a_peak_target_learned_plans_may_use_the_night_and_others_may_not_begin():
    gate = Gate(comfort_kwh_per_m2=0.01)
    gate.tick.hard_cap_w = flat(gate.site, 1e6)
    assert [gate.allows(hours, is_learned=True) for hours in (11, 13)] == [True, False]
    assert not gate.allows(0)


def test_a_dear_hour_that_is_far_off_lets_no_empty_room_begin():
    gate = Gate()
    gate.tick.forecast = replace(gate.tick.forecast, price=1.0 + (np.arange(gate.site.horizon_steps) > 20))
    assert [gate.allows(hours) for hours in (0, 3)] == [True, False]


def test_a_lower_cap_ahead_counts_as_if_it_had_stood():
    gate = Gate()
    gate.tick.cap_w[-4:] = 6000
    assert gate.allows(3)


def test_a_dear_hour_ahead_is_reason_enough():
    gate = Gate()
    gate.tick.forecast = replace(gate.tick.forecast, price=np.linspace(1, 2, gate.site.horizon_steps))
    assert gate.allows(3)


def test_what_comfort_is_worth_bounds_the_lead_and_ends_it_before_the_room_empties():
    gate = Gate(pressed_h=24, comfort_kwh_per_m2=1)
    assert [gate.allows(hours) for hours in (3.5, 4.5)] == [True, False]
    assert [gate.allows(0, empty_in_h=hours) for hours in (5, 3)] == [True, False]


def test_other_loads_are_expected_as_they_were_at_that_time_of_a_like_day_and_outlive_a_restart():
    site = site_of([zone("cycling")], cap_covers="building")
    loads = OtherLoads(site, OtherLoadsMemory())
    noon_s = site.time_of(48).timestamp()
    assert loads.forecast_w(noon_s, np.ones(1, dtype=bool)) is None
    loads.note(500, 0)
    assert loads.forecast_w(noon_s, np.array([False, True])).tolist() == [500, 500 + 12 * 100]
    loads.end_step(noon_s, 4000, in_use=True)
    loads.end_step(noon_s + 86_400, 6000, in_use=True)
    loads.end_step(noon_s + 2 * 86_400, -2000, in_use=False)
    loads = OtherLoads(site, loads.kept)
    assert loads.forecast_w(noon_s + 3 * 86_400, np.array([True, True])).tolist() == [5000, 500]
    assert loads.forecast_w(noon_s + 3 * 86_400, np.array([False])).tolist() == [-2000]


def test_equipment_that_modulates_hides_them_only_as_far_as_its_rating_goes():
    loads = OtherLoads(site_of([zone("modulating")], cap_covers="building"), OtherLoadsMemory())
    seen_w = []
    for unexplained_w, hidden_most_w in ((2000, 0), (4000, 3000), (7000, 3000), (1000, 3000)):
        loads.note(unexplained_w, hidden_most_w)
        seen_w.append(loads.now_w)
    assert seen_w == [2000, 2000, 4000, 1000]
