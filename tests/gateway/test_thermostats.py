"""Thermostats as people own them. All is judged on what the devices and the rooms really do."""

import numpy as np
import pytest
from pydantic import ValidationError

from tests.gateway.house import HIGH_C, LOW_C, House, house_site
from tests.gateway.thermostats import Rooms, output, rooms_site
from zonewatt_gateway.field.driver import PointFault

pytestmark = pytest.mark.slow

#: Each room needs about 1,000 W.
TWO_OF_THREE_W = 2200
LIMITS = {"low_c": 15, "high_c": 30}


def read_back(name):
    return {"output": output(f"{name}/set", readback=True)}


def pair(name, **more):
    return {"output": output(f"{name}/set", release="25"), "heating_output": output(f"{name}/heat")} | more


def with_mode(name):
    mode = {"topic": f"{name}/mode", "release": "heat", "readback": {"topic": f"{name}/mode/is"}}
    return read_back(name) | {"mode": mode}


def texts(rooms, zone):
    return " ".join(each.text for each in rooms.named if each.zone == zone)


@pytest.mark.parametrize("delay_min", [5, 10])
@pytest.mark.parametrize("cycles", [False, True], ids=["modulating", "cycling"])
def test_under_late_thermostats_priority_1_stays_within_1_k_of_its_band(delay_min, cycles):
    def points(name):
        return {"output": output(f"{name}/set", delay_s=60 * delay_min)}

    site = rooms_site(points, zone={"on_off": {}} if cycles else None, cap_w=TWO_OF_THREE_W)
    rooms = Rooms(site, delay_min=delay_min, cycles=cycles)
    assert rooms.run(180)[:, 0].min() > 21
    assert rooms.windows_w()[2:].mean() < TWO_OF_THREE_W


def test_a_delay_that_the_site_file_does_not_know_leaves_the_loop_stable():
    rooms = Rooms(rooms_site(cap_w=TWO_OF_THREE_W), delay_min=10)
    assert rooms.run(240)[:, 0].min() > 20.7
    assert rooms.windows_w()[2:].mean() < TWO_OF_THREE_W


def test_a_late_echo_of_our_own_write_is_nobodys_change():
    rooms = Rooms(rooms_site(read_back, cap_w=TWO_OF_THREE_W), delay_min=8)
    rooms.run(120)
    assert len(rooms.writes) > 8
    assert rooms.named == []


@pytest.mark.parametrize("meter", [True, False], ids=["metered", "unmetered"])
def test_a_change_by_hand_stands_for_its_time_and_across_a_restart(meter):
    site = rooms_site(read_back, count=2, meter=meter, gateway={"local_change_s": 3600})
    rooms = Rooms(site)
    rooms.run(20)
    rooms.thermostats["b"].shows["set"] = 23.5
    rooms.run(20)
    assert "set to 23.5 °C. That stands until 09:20" in texts(rooms, "b")
    rooms.restart()
    rooms.run(38)
    assert rooms.thermostats["b"].shows["set"] == 23.5
    rooms.run(15)
    assert rooms.thermostats["b"].shows["set"] == 22.5


@pytest.mark.parametrize("cycles", [False, True], ids=["modulating", "cycling"])
def test_a_shed_room_that_goes_to_its_own_schedule_is_taken_back_when_priority_1_goes_short(cycles):
    site = rooms_site(read_back, count=2, zone={"on_off": {}} if cycles else None, cap_w=1400)
    rooms = Rooms(site, cycles=cycles)
    rooms.run(60)
    rooms.thermostats["b"].shows["set"] = 24.0
    rooms.run(20)
    assert rooms.thermostats["b"].shows["set"] < 22
    assert rooms.run(40)[:, 0].min() > 21
    assert "That stands no longer" in texts(rooms, "b")


@pytest.mark.parametrize(("minutes", "stands"), [(1, True), (5, False)])
def test_a_change_by_hand_yields_to_the_cap_but_not_to_one_reading(minutes, stands):
    site = rooms_site(read_back, count=1, zone={"on_off": {}}, cap_w=2500, cap_covers="building")
    rooms = Rooms(site, cycles=True)
    rooms.run(20)
    rooms.thermostats["a"].shows["set"] = 28.0
    rooms.run(15)
    rooms.other_w = 4000
    rooms.run(minutes)
    rooms.other_w = 0
    rooms.run(15)
    assert (rooms.thermostats["a"].shows["set"] == 28) is stands
    assert ("the cap could not be held otherwise" in texts(rooms, "a")) is not stands


def test_a_hub_that_is_away_for_a_minute_is_named():
    rooms = Rooms(rooms_site(count=1))
    rooms.run(17)
    rooms.events.append(PointFault(rooms.site.zones[0].points.temp, "The hub is restarting", is_shared=True))
    rooms.settle()
    rooms.run(15)
    assert "The hub is restarting." in rooms.notices


def test_a_room_that_is_turned_down_by_hand_stays_so_until_it_reaches_its_limits():
    rooms = Rooms(rooms_site(read_back, count=1, limits={"low_c": 19}))
    rooms.run(10)
    rooms.thermostats["a"].shows["set"] = 12.0
    assert 18.5 < rooms.run(110).min() < 19
    assert "the room reached its limits" in texts(rooms, "a")


def test_a_write_that_has_no_effect_is_named_and_made_again():
    rooms = Rooms(rooms_site(read_back, count=1), obeys=False, shows={"set": 20.0, "mode": "heat"})
    rooms.run(35)
    assert "stays at 20, whatever is written" in texts(rooms, "a")
    rooms.thermostats["a"].obeys = True
    rooms.run(10)
    assert rooms.thermostats["a"].shows["set"] == 22.5


def test_an_unknown_load_does_not_turn_a_zone_back_and_forth():
    site = rooms_site(pair, count=1, meter=False, mode="both", limits=LIMITS)
    rooms = Rooms(site, outdoor_c=8, shows={"set": 25, "heat": 22.5})
    rooms.gains_w[:] = 1200
    temp_c = rooms.run(300)
    assert np.abs(np.diff([len(record.heating) for record in rooms.records])).sum() <= 4
    assert temp_c.max() < 25


def test_the_gap_between_two_set_points_is_kept_on_the_way_too():
    site = rooms_site(lambda name: pair(name, least_gap_k=2.5), count=1, mode="both", limits=LIMITS)
    rooms = Rooms(site, gap_k=2.5, shows={"set": 24.5, "heat": 22.0})
    rooms.run(30)
    assert rooms.thermostats["a"].shows == {"set": 27, "heat": 22.5}
    rooms.gains_w[:] = 2500
    rooms.run(60)
    assert rooms.thermostats["a"].shows == {"set": 23.5, "heat": 19}
    assert rooms.thermostats["a"].refusals == 0


def test_limits_that_leave_no_room_for_the_gap_are_refused():
    with pytest.raises(ValidationError, match="closer together than its `least_gap_k`"):
        rooms_site(lambda name: pair(name, least_gap_k=2.5), mode="both", limits={"low_c": 22, "high_c": 24})


def test_a_thermostat_with_one_set_point_is_turned_before_that_is_written():
    rooms = Rooms(rooms_site(with_mode, count=1, mode="both", limits=LIMITS), delay_min=2)
    rooms.run(30)
    rooms.gains_w[:] = 2500
    assert rooms.run(90)[-1] < 24.2
    assert rooms.thermostats["a"].shows == {"set": 23.5, "mode": "cool"}
    (turned_min, *mode), (set_min, *setpoint) = rooms.writes[2:4]
    assert (mode, setpoint, set_min - turned_min) == (["a/mode", "cool"], ["a/set", 23.5], 3)
    assert rooms.named == []


def test_a_thermostat_that_is_switched_off_by_hand_stays_off_for_its_time():
    rooms = Rooms(rooms_site(with_mode, count=1, gateway={"local_change_s": 1800}))
    rooms.run(10)
    rooms.thermostats["a"].shows["mode"] = "off"
    rooms.run(29)
    assert rooms.thermostats["a"].shows["mode"] == "off"
    rooms.run(10)
    assert rooms.thermostats["a"].shows == {"set": 22.5, "mode": "heat"}


def test_a_thermostat_with_few_writes_keeps_to_them_and_follows_its_plan():
    site = rooms_site(read_back, zone={"on_off": {}, "writes_per_day": 16}, cap_w=TWO_OF_THREE_W)
    rooms = Rooms(site, cycles=True)
    temp_c = rooms.run(240)
    assert max(sum(topic == f"{zone}/set" for _, topic, _ in rooms.writes) for zone in "abc") <= 4
    assert all(minute % 15 == 0 for minute, *_ in rooms.writes[:3])
    assert temp_c[:, 0].min() > 21.8


@pytest.mark.parametrize("gateway", [{}, {"outdoor": None}], ids=["outdoor sensor", "none"])
def test_a_cold_start_under_both_modes_does_not_let_a_heated_room_dip(gateway):
    keys = {"start": "2026-01-12", "gateway": gateway, "zone": {"safe_power_w": 1300}}
    by_itself = House(house_site(mode="heating", **keys))
    for _ in range(36 * 12):
        by_itself.live()
    house = House(
        house_site(mode="both", **keys), hour=36, season=by_itself.season, building=by_itself.building
    )
    temp_c = house.run(1.5)
    assert LOW_C - (1.5 if gateway else 0.3) < temp_c.min() <= temp_c.max() < HIGH_C


def test_a_cold_start_does_not_turn_back_a_thermostat_that_is_heating_in_mild_weather():
    rooms = Rooms(rooms_site(pair, count=1, mode="both"), outdoor_c=16, shows={"set": 25, "heat": 22.5})
    assert rooms.run(45).min() > 22.4


def test_a_heat_pump_is_kept_clear_of_its_resistance_heat_as_it_recovers():
    rooms = Rooms(rooms_site(count=1, zone={"on_off": {"aux_heat_k": 1.5}}), cycles=True)
    rooms.thermostats["a"].shows["set"] = rooms.temp_c[0] = 17.0
    for _ in range(40):
        temp_c = rooms.temp_c[0]
        rooms.run(1)
        assert rooms.thermostats["a"].shows["set"] - temp_c < 1.5
    assert rooms.temp_c[0] > 22


def test_a_zones_meter_on_one_phase_of_three_is_named_and_the_room_recovers():
    house = House(house_site(points={"power": {}}))
    house.devices["a"].meters = lambda watts: watts / 3
    assert house.run(4)[-12:].min() > LOW_C - 0.3
    assert "every phase" in house.notices()["sensor_fault", "a"].text
