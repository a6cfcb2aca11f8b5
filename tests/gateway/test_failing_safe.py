"""What must hold whatever the gateway is told. Rooms a and b are heated, and may not fall below 12 °C."""

from dataclasses import replace

import pytest

from tests.gateway.bench import Bench
from tests.support.sites import make_site, site_data
from zonewatt.bus.topics import encode
from zonewatt.step.checkpoint import Checkpoint
from zonewatt_gateway.field.payloads import value_in
from zonewatt_gateway.field.sensors import Sensors
from zonewatt_gateway.outputs.command_builder import CommandBuilder
from zonewatt_gateway.release import release_all

POWER = {"kind": "power"}
SETPOINT = {"kind": "setpoint", "min": 7, "max": 30, "step": 0.5}
METER = {"meter": {"topic": "meter"}}


def heated(output, priorities=(1, 2), zone=None, **changes):
    zones = site_data(priorities, zone={"max_power_w": 2000} | (zone or {}))["zones"]
    for each in zones:
        name = each["id"]
        each["points"] = {
            "temp": {"topic": name},
            "window": {"topic": f"{name}_window"},
            "output": {"topic": f"{name}/set", "release": "auto"} | output,
        }
    keys = {
        "mode": "heating",
        "strategy": "decentralized",
        "cap_w": 3000,
        "limits": {"low_c": 12},
        "gateway": {},
    }
    return make_site(zones=zones, **keys | changes)


@pytest.mark.parametrize("gateway", [{}, METER], ids=["unmetered", "metered"])
@pytest.mark.parametrize(("temp_c", "is_heated"), [(11, True), (15, False)])
def test_with_its_window_open_a_room_gets_power_only_for_its_limits(gateway, temp_c, is_heated):
    bench = Bench(heated(POWER, gateway=gateway))
    for step in range(2):
        bench.step(a=temp_c, b=23, a_window=1, b_window=0, meter=100 + step)
    assert (bench.written["a"] > 0) == is_heated


@pytest.mark.parametrize("gateway", [{}, METER], ids=["unmetered", "metered"])
def test_with_its_window_open_a_thermostat_is_set_to_its_limit_and_no_further(gateway):
    bench = Bench(heated(SETPOINT, gateway=gateway))
    for step in range(2):
        bench.step(a=15, b=23, a_window=1, b_window=0, meter=100 + step)
    assert bench.written["a"] == 12


def test_under_a_tight_cap_and_a_silent_meter_no_set_point_goes_beyond_a_limit():
    bench = Bench(heated(SETPOINT, gateway=METER, cap_w=500, limits={"low_c": 12.2}))
    for _ in range(3):
        bench.step(a=20, b=20, a_window=0, b_window=0)
    assert bench.written == {"a": 12.5, "b": 12.5}


def test_a_room_that_is_taken_back_is_not_given_what_was_set_aside_for_its_own_control():
    bench = Bench(heated(POWER, zone={"safe_power_w": 1300}, gateway=METER, coast_s=0))
    for step in range(3):
        bench.step(a="unavailable", b=23, a_window=0, b_window=0, meter=100 + step)
    assert bench.written["a"] is None
    bench.step(a=30, b=23, a_window=0, b_window=0, meter=99)
    assert bench.written["a"] == 0


def test_an_output_that_left_the_site_file_unreleased_is_named_until_a_clean_stop():
    site = heated(POWER, [1])
    killed = Bench(site, Checkpoint(held_w={"b": 1000.0})).saved[-1]
    bench = Bench(site, replace(killed, run=2))
    bench.step(a=20, a_window=0)
    assert "The output 'b' has left the site file unreleased, and may still draw 1,000 W" in bench.notices
    release_all(bench.gateway, bench.write)
    assert bench.saved[-1].held_w == {}


def test_half_a_surrogate_pair_from_a_sensor_stops_no_summary():
    bench = Bench(heated(POWER))
    bench.step(a='"\\ud83d"', b=20, a_window=0, b_window=0)
    assert "The point 'a temp' says" in bench.notices
    assert all(map(encode, bench.gateway.connected(0)))
    assert value_in(b'{"t": "x\\ud83d"}', "t") == "x?"


@pytest.mark.parametrize("gateway", [{}, METER], ids=["unmetered", "silent meter"])
@pytest.mark.parametrize(("temp_c", "is_named"), [(12.4, True), (15, False)])
def test_a_notice_says_when_a_limit_may_take_a_thermostat_over_the_cap(gateway, temp_c, is_named):
    bench = Bench(heated(SETPOINT, gateway=gateway, cap_w=500, limits={"low_c": 12.2}))
    for _ in range(3):
        bench.step(a=temp_c, b=20, a_window=0, b_window=0)
    text = "Zone a has reached its limit. Its thermostat is set back no further than 12.5 °C, so the cap"
    assert (text in bench.notices, "Zone b" in bench.notices) == (is_named, False)


def fail(*_arguments):
    raise KeyError("a fault of ours")


def test_a_write_that_an_error_kept_from_its_driver_is_sent_again(monkeypatch):
    bench = Bench(heated(POWER, [1]))
    bench.step(a=15, a_window=0)
    with monkeypatch.context() as patch, pytest.raises(KeyError):
        patch.setattr(bench.gateway, "checkpoint", fail)
        bench.say(a_window=1)
        bench.settle()
    assert bench.written["a"] > 0
    bench.now += 60
    bench.settle()
    assert bench.written["a"] == 0


def test_an_error_in_following_the_plans_comes_again_in_the_gateways_own_work_which_ends_it(monkeypatch):
    bench = Bench(heated(POWER))
    monkeypatch.setattr(CommandBuilder, "plan", fail)
    with pytest.raises(KeyError):
        bench.step(a=15, b=15)
    for _ in range(3):
        with pytest.raises(KeyError):
            bench.gateway.expire(bench.now)


def test_a_gateway_that_cannot_take_a_reading_still_releases_its_outputs(monkeypatch):
    bench = Bench(heated(POWER))
    bench.step(a=15, b=15)
    monkeypatch.setattr(Sensors, "take", fail)
    bench.say(a=16)
    assert release_all(bench.gateway, bench.write) == []
    assert bench.written == {"a": None, "b": None}
