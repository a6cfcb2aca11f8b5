"""Sensors and meters that mislead, judged by what the simulated room really does."""

import logging
from datetime import timedelta

import numpy as np
import pytest

from tests.gateway.house import HIGH_C, LOW_C, OFFICE, SETPOINT, House, house_site
from zonewatt_plant.noise import Noise

OTHERS = {"topic": "others", "site_limit_w": 4000, "safe_w": 500}


def settled(*args, **changes):
    house = House(house_site(*args, **changes))
    house.run(4)
    return house, house.devices["a"]


def once(value, otherwise=lambda honest: honest):
    samples = iter([value])
    return lambda honest: next(samples, otherwise(honest))


@pytest.mark.slow
@pytest.mark.parametrize("wrong_c", [0.0, 35.0, 12.5])
def test_one_impossible_reading_is_named_and_moves_nothing(wrong_c):
    house, room = settled()
    room.reads = once(wrong_c)
    assert np.abs(house.run(3) - LOW_C).max() < 0.3
    assert list(house.notices(ever=True)) == [("sensor_jump", "a")]
    assert [record.fallbacks for record in house.records if record.fallbacks] == [{"a": "no_sensor"}]


@pytest.mark.slow
@pytest.mark.parametrize("reads", [lambda _: 0.0, lambda temp_c: temp_c - 8, lambda temp_c: temp_c + 8])
def test_a_sensor_that_jumps_and_stays_is_coasted_on_then_its_zone_is_released_even_across_a_restart(reads):
    house, room = settled(zone={"safe_power_w": 1500})
    honest, room.reads = room.reads, reads
    assert np.abs(house.run(0.25) - LOW_C).max() < 0.5
    assert room.ours > 0
    assert np.abs(house.run(2.75) - LOW_C).max() < 3
    house.start_gateway()
    assert np.abs(house.run(5) - LOW_C).max() < 1.5
    assert (room.ours, list(house.notices())) == (None, [("sensor_jump", "a")])
    room.reads = honest
    house.run(1)
    assert (room.ours > 0, house.notices()) == (True, {})


@pytest.mark.parametrize("seed", [0, 1])
def test_a_relay_that_first_comes_on_within_the_first_step_is_no_jump(seed):
    site = house_site([{"kind": "switch"}], zone={"safe_power_w": 800, "max_power_w": 900})
    house = House(site, Noise(model=0.2, seed=seed).network())
    assert house.run(1).max() > HIGH_C - 1
    assert [each for summary in house.summaries for each in summary.notice_details if each.zone] == []


def test_a_sensor_that_says_zero_from_the_start_is_not_believed():
    house = House(house_site())
    house.devices["a"].reads = lambda _: 0.0
    assert house.run(2).max() < HIGH_C
    assert list(house.notices()) == [("sensor_jump", "a")]


@pytest.mark.slow
def test_a_room_that_really_did_jump_is_believed_again_once_it_is_back_in_its_band():
    house, room = settled()
    room.airing_w_per_k = 200
    house.run(0.1)
    room.airing_w_per_k = 0
    assert ("sensor_jump", "a") not in house.notices()
    assert house.run(3)[-1] == pytest.approx(LOW_C, abs=0.3)
    assert (room.ours > 0, house.notices(), ("sensor_jump", "a") in house.notices(ever=True)) == (
        True,
        {},
        True,
    )


@pytest.mark.slow
@pytest.mark.parametrize("stuck_c", [19.5, 20.2, 22.0])
def test_a_value_that_ignores_the_power_is_flagged_before_the_room_is_far_from_its_band(stuck_c, caplog):
    house, room = settled(zone={"safe_power_w": 1500})
    room.reads = lambda _: stuck_c
    with caplog.at_level(logging.WARNING):
        temp_c = house.run(12)
    assert LOW_C - 3 < temp_c.min() < temp_c.max() < HIGH_C + 1
    assert (room.ours, list(house.notices())) == (None, [("sensor_stuck", "a")])
    assert house.notices()["sensor_stuck", "a"].since < house.time - timedelta(hours=1)
    assert caplog.text.count("whatever the power") == 1


@pytest.mark.slow
def test_a_sensor_that_sticks_in_the_night_does_not_overheat_the_morning():
    house = House(house_site(hours=OFFICE), hour=18)
    stuck_c = house.run(9)[-1, 0]
    house.devices["a"].reads = lambda _: stuck_c
    assert stuck_c < LOW_C - 3
    assert house.run(9).max() < HIGH_C + 1
    assert list(house.notices()) == [("sensor_stuck", "a")]


@pytest.mark.slow
def test_a_message_that_repeats_its_time_field_is_no_new_reading():
    house, room = settled(points={"temp": {"field": "temperature", "time_field": "last_seen"}})
    room.reads, sensor, stamp = (lambda _: None), house.site.zone("a").points.temp, house.time.isoformat()
    for _ in range(5):
        house.say(sensor, 19.5, stamp=stamp)
        house.run(0.25)
    assert (
        house.notices()["sensor_silent", "a"].text
        == f"The point 'a temp' repeats a reading that is dated {stamp}."
    )
    house.say(sensor, 20.0, stamp="a clock that is wrong, but moves")
    house.run(0.5)
    assert house.records[-1].temp_c[0] == 20


@pytest.mark.parametrize(
    "form", [lambda t: t.isoformat(), lambda t: f"{t:%FT%T}", lambda t: f"{t.timestamp() * 1000}"]
)
@pytest.mark.parametrize(("age_h", "cap_w"), [(0.1, 3900), (5, 500)])
def test_a_retained_value_is_as_old_as_its_time_field_says(form, age_h, cap_w):
    house = House(house_site(gateway={"cap": OTHERS | {"field": "w", "time_field": "time"}}))
    house.say(house.site.gateway.cap, 100, retained=True, stamp=form(house.time - timedelta(hours=age_h)))
    house.run(0.25)
    assert house.records[-1].cap_w == cap_w


def test_a_meters_retained_value_gives_the_safe_cap_until_a_live_one_comes():
    house = House(house_site(gateway={"cap": OTHERS}))
    house.say(house.site.gateway.cap, 100, retained=True)
    house.run(0.25)
    assert house.records[-1].cap_w == 500
    assert "retained" in house.notices()["sensor_silent", None].text
    house.say(house.site.gateway.cap, 100)
    house.run(0.25)
    assert house.records[-1].cap_w == 3900


def test_a_cap_that_is_a_setting_is_taken_from_its_retained_value():
    house = House(house_site(gateway={"cap": {"topic": "limit", "safe_w": 500, "stale_s": 1e8}}))
    house.say(house.site.gateway.cap, 3000, retained=True)
    house.run(0.25)
    assert house.records[-1].cap_w == 3000


@pytest.mark.slow
def test_one_absurd_sample_from_a_zones_meter_is_refused_against_its_rating():
    house, room = settled(points={"power": {}})
    room.meters = once(650_000)
    assert np.abs(house.run(3) - LOW_C).max() < 0.3
    assert "implausible" in house.notices(ever=True)["sensor_fault", "a"].text


@pytest.mark.slow
def test_a_zones_meter_in_kw_that_is_declared_as_w_is_done_without_and_the_notice_names_unit():
    house = House(house_site(points={"power": {}}))
    house.devices["a"].meters = lambda watts: watts / 1000
    assert house.run(6)[24:].min() > LOW_C - 0.2
    assert "`unit`" in house.notices()["wrong_unit", "a"].text


@pytest.mark.slow
def test_a_zones_meter_that_freezes_is_done_without():
    house = House(house_site(points={"power": {}}, hours=OFFICE))
    house.devices["a"].meters = lambda _: 200.0
    assert house.run(12)[-24:].min() > LOW_C - 0.3
    assert ("sensor_stuck", "a") in house.notices()


@pytest.mark.parametrize(("value", "kind"), [(3.1, "wrong_unit"), (3.1e6, "sensor_fault")])
def test_other_loads_in_the_wrong_unit_give_the_safe_cap_and_a_notice_that_names_unit(value, kind):
    house = House(house_site(gateway={"cap": OTHERS}))
    house.others = {house.site.gateway.cap: value}
    house.run(1)
    assert house.records[-1].cap_w == 500
    assert "`unit`" in house.notices()[kind, None].text


@pytest.mark.parametrize(
    ("declared", "value", "unit", "temp_c", "kind"),
    [
        ({}, 68, "F", 20, None),
        ({"unit": "C"}, 68, "F", 20, "wrong_unit"),
        ({"unit": "F"}, 68, "C", 20, None),
        ({}, 30, "%", np.nan, "wrong_unit"),
    ],
)
def test_the_unit_that_a_device_gives_is_believed_unless_it_makes_no_sense(
    declared, value, unit, temp_c, kind
):
    house = House(house_site(points={"temp": declared}))
    house.devices["a"].reads = lambda _: None
    house.say(house.site.zone("a").points.temp, value, unit=unit)
    house.run(0.25)
    assert house.records[-1].temp_c[0] == pytest.approx(temp_c, nan_ok=True)
    assert list(house.notices()) == [(kind, "a")] * bool(kind)


def test_a_multi_state_point_stands_for_its_states():
    point = {"device": 7, "object": "multi-state-value,1", "states": [9000, 6000, 3000], "safe_w": 100}
    house = House(house_site(gateway={"cap": point, "bacnet": {"address": "127.0.0.1/32"}}))
    for state, cap_w in [(2, 6000), (3, 3000), (4, 100)]:
        house.others = {house.site.gateway.cap: state}
        house.run(0.25)
        assert house.records[-1].cap_w == cap_w


@pytest.mark.slow
@pytest.mark.parametrize("output", [{}, SETPOINT])
@pytest.mark.parametrize(("window", "opened", "shut"), [({}, "ON", 0), ({"open": "false"}, "false", "true")])
def test_an_open_window_pauses_the_zone_at_once_and_teaches_its_model_nothing(output, window, opened, shut):
    house, room = settled([output], points={"window": window})
    contact = house.site.zone("a").points.window
    house.run(1 / 12)
    house.say(contact, opened)
    room.airing_w_per_k = 150
    assert house.run(1).min() < LOW_C - 6
    print("SEEN", output, np.ravel(house.powers_w[-12:]), np.ravel(house.temps_c[-12:]))
    assert np.max(house.powers_w[-12:]) == 0
    assert (room.ours, house.records[-1].holds) == (output.get("min", 0), {"a": "window"})
    house.say(contact, shut)
    room.airing_w_per_k = 0
    temp_c = house.run(3)
    assert LOW_C - 0.3 < temp_c[-1] <= temp_c.max() < LOW_C + 1.5
    assert (list(house.notices(ever=True)), house.notices()) == ([("window_open", "a")], {})


@pytest.mark.slow
def test_a_contact_that_dies_while_open_does_not_pause_its_zone_for_good():
    house, room = settled(points={"window": {}})
    house.say(house.site.zone("a").points.window, 1)
    house.run(3.5)
    assert room.ours == 0
    assert house.run(3)[-1] == pytest.approx(LOW_C, abs=0.3)
