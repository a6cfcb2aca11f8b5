"""Rooms of 100 m² at a COP of 1, so that at first a kelvin is taken to cost 3,600 W."""

import numpy as np
import pytest

from tests.support.limiter import COMFORT_C, WAIT_C, Limiter, site_of, zone
from zonewatt.step.checkpoint import Checkpoint, ResponseMemory
from zonewatt.step.limiter.droop import Droop
from zonewatt.step.limiter.response import Response
from zonewatt.step.limiter.thermostat_lag import ThermostatLag

YES = np.ones(1, dtype=bool)


def settled(*priorities, meter_w, **changes):
    """Held at comfort for a whole window, under an ample cap."""
    limiter = Limiter([zone("modulating", each, 6000) for each in priorities], cap_w=1e6, **changes)
    for _ in range(3):
        limiter.update(COMFORT_C, meter_w)
    return limiter


def test_under_an_ample_cap_a_room_gets_its_set_point_in_one_move():
    limiter = Limiter([zone("modulating")], cap_w=1e6)
    limiter.update(28, meter_w=0)
    assert limiter.setpoints_c(28, meter_w=0) == [COMFORT_C]


def test_the_lowest_priority_is_set_back_by_one_offset_until_the_budget_fits():
    limiter = settled(1, 2, 2, meter_w=12_000)
    limiter.cap_w = (12_000 - 3600) / 0.99
    assert limiter.setpoints_c(COMFORT_C, 12_000) == pytest.approx([COMFORT_C, 24.0, 24.0], abs=0.11)


def test_only_a_part_of_a_surplus_is_handed_out_at_once():
    limiter = settled(1, meter_w=5000)
    limiter.want(precool=21)
    limiter.cap_w = (5000 + 3600) / 0.99
    assert limiter.setpoints_c(COMFORT_C, 5000) == pytest.approx([COMFORT_C - 0.7], abs=0.11)


def test_none_of_it_is_on_a_reading_that_is_not_new():
    limiter = settled(1, meter_w=5000)
    limiter.want(precool=21)
    limiter.cap_w = 9000
    assert limiter.setpoints_c(COMFORT_C) == pytest.approx([COMFORT_C], abs=0.01)


def test_under_a_cap_a_set_point_stays_within_reach_of_its_room():
    limiter = Limiter([zone("modulating")], cap_w=12_000)
    assert limiter.setpoints_c(27.5, meter_w=0) == pytest.approx([26.0])


def test_thermostats_on_a_circuit_are_served_whole_by_their_ratings():
    zones = [zone("modulating", priority, circuit="roof") for priority in (2, 1)]
    limiter = Limiter(zones, circuits={"roof": {"cap_w": 1500}})
    assert limiter.setpoints_c(COMFORT_C, meter_w=500) == [WAIT_C, COMFORT_C]


def test_the_gain_is_learned_from_the_meter():
    response = Response(site_of([zone("modulating")]), ResponseMemory())
    response.area_m2 = np.array([100.0])
    for count in range(200):
        setpoint = np.array([-23.5 + 0.2 * (count % 4 < 2)])
        response.observe(setpoint if count == 0 else response.written, 5000, YES)
        moved_k = setpoint - (response.written if count else setpoint)
        response.written = setpoint
        response.learn(float(15 * 100 * moved_k[0] - response.change(setpoint).power_w[0]), 500)
    assert response.gain == pytest.approx(15, rel=0.1)


def test_what_an_earlier_release_learned_is_taken_up():
    site = site_of([zone("modulating")])
    kept = Checkpoint(steering=[50, 0, 500, 0, 50, 100, 9, 9, 0, 9, 9]).learned_response
    response = Response(site, kept)
    assert (response.gain, response.rebound) == pytest.approx((10, 2), rel=0.01)
    assert response.lag.misfits.argmin() == 2


@pytest.mark.parametrize("speed", [1.0, 0.4])
def test_a_thermostats_lag_is_told_from_where_its_room_goes(speed):
    lag = ThermostatLag(1, ())
    room = np.zeros(1)
    for count in range(60):
        setpoint = np.array([float(count // 6 % 2)])
        room = room + speed * (setpoint - room)
        lag.advance(setpoint, room, YES)
    assert lag.after(lag.in_effect + 1) - lag.in_effect == pytest.approx(speed)


@pytest.mark.parametrize(("room", "offset_k"), [(19.0, 1.0), (20.8, 0.0)], ids=["short", "idle"])
def test_droop_is_how_far_short_of_its_set_point_a_steady_room_stays(room, offset_k):
    droop = Droop(1, is_metered=True)
    for _ in range(30):
        droop.note(
            np.array([room]), in_effect=np.array([20.0]), wanted=np.array([20.0]), idle=np.array([15.0])
        )
    assert droop.offset_k == pytest.approx([offset_k], abs=0.11)
