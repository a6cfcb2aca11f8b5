"""The gateway's decisions, on a building with no meter."""

from datetime import timedelta

import pytest
from pydantic import ValidationError

from tests.gateway.bench import Bench
from tests.support.sites import make_site, site_data
from zonewatt.errors import InputError
from zonewatt.messages import Status
from zonewatt_gateway.field.driver import WriteResult
from zonewatt_gateway.field.payloads import payload_for, value_in
from zonewatt_gateway.field.wiring import Wiring
from zonewatt_gateway.release import release_all

CAP_POINT = {"topic": "others", "unit": "kW", "site_limit_w": 5000, "safe_w": 300, "stale_s": 1000}


def wired(temp=None, output=None, gateway=None, **changes):
    zones = site_data([1, 2])["zones"]
    for zone in zones:
        zone["points"] = {
            "temp": {"topic": zone["id"]} | (temp or {}),
            "output": {"topic": f"{zone['id']}/set", "kind": "power", "release": "auto"} | (output or {}),
        }
    return make_site(
        zones=zones, gateway=gateway or {}, **{"strategy": "decentralized", "cap_w": 3000} | changes
    )


@pytest.mark.parametrize("bad", ["unavailable", "NaN", "", "null", "true", '{"a": 1}', "1e999", "[" * 9000])
def test_a_sensor_that_says_no_number_is_flagged_then_coasted_on_then_released(bad):
    bench = Bench(wired(coast_s=1800))
    bench.step(a=26, b=26)
    assert [bench.step(a=bad, b=26) for _ in range(2)] == ["no_sensor"] * 2
    assert "The point 'a temp' says" in bench.notices
    assert bench.written["a"] > 0
    assert bench.step(a=bad, b=26) == "sensor_lost"
    assert bench.written["a"] is None
    assert bench.step(a=26, b=26) is None
    assert bench.written["a"] > 0


def test_a_sensor_that_never_starts_leaves_its_zone_released_and_counted_first():
    site = wired(cap_w=1000)
    zones = [zone.model_copy(update={"safe_power_w": 800}) for zone in site.zones]
    bench = Bench(site.model_copy(update={"zones": zones}))
    bench.step(a=35)
    assert bench.meter.fallbacks == {"b": "sensor_lost"}
    assert bench.written == {"a": pytest.approx(200, abs=0.01), "b": None}
    assert "'b temp' has not reported" in bench.notices


@pytest.mark.parametrize(("stale_s", "fallback"), [(1800, "no_sensor"), (86_400, None)])
def test_whether_a_quiet_sensor_is_dead_is_a_setting(stale_s, fallback):
    bench = Bench(wired(temp={"stale_s": stale_s}))
    bench.step(a=24, b=24)
    assert [bench.step() for _ in range(3)] == [None, None, fallback]
    assert ("silent for over 1800 s" in bench.notices) == bool(fallback)


@pytest.mark.parametrize(("reading", "unit"), [(68, "°f"), (293.15, "K")])
def test_fahrenheit_and_kelvin_are_refused_as_celsius_and_taken_when_declared(reading, unit):
    undeclared, declared = Bench(wired()), Bench(wired(temp={"unit": unit}))
    assert undeclared.step(a=reading) == "sensor_lost"
    assert "implausible; check its `unit`" in undeclared.notices
    assert declared.step(a=reading) is None
    assert declared.meter.temp_c[0] == pytest.approx(20)


def test_the_cap_follows_its_point_at_once_and_falls_back_when_that_is_stale():
    bench = Bench(wired(gateway={"cap": CAP_POINT}))
    bench.step(a=40, b=40, others=3)
    assert bench.written == pytest.approx({"a": 1000, "b": 1000}, abs=0.01)
    bench.say(others=3.7)
    bench.settle()
    assert bench.written == pytest.approx({"a": 1000, "b": 300}, abs=0.01)
    bench.step(a=40, b=40)
    bench.step(a=40, b=40)
    assert bench.meter.cap_w == 300
    assert "using the safe cap of 300 W" in bench.notices


def test_outputs_stay_within_their_bounds_and_a_minimum_is_counted_first():
    bench = Bench(wired(output={"unit": "kW", "min": 0.4, "max": 1.2}, gateway={"cap": CAP_POINT}))
    bench.step(a=40, b=15, others=0)
    assert bench.written == {"a": 1.2, "b": 0.4}
    bench.say(others=4)
    bench.settle()
    assert bench.written == pytest.approx({"a": 0.6, "b": 0.4}, abs=0.0011)


@pytest.mark.parametrize(
    ("output", "is_written"), [({}, True), ({"kind": "setpoint", "min": 18, "max": 30}, False)]
)
def test_with_no_plan_a_power_follows_the_thermostat_and_a_set_point_is_released(output, is_written):
    bench = Bench(wired(output=output))
    bench.gateway.handle(Status(service="zones", online=False, zones=["a", "b"]), 0)
    bench.zones.handle = lambda *_: []  # the controllers are dead
    assert bench.step(a=28, b=28) == "no_plan"
    assert (bench.written["a"] is not None) == is_written


def test_forecasts_are_aligned_by_time_however_long_short_or_shifted():
    bench = Bench(wired(gateway={"outdoor": {"topic": "outside"}}))
    bench.feed("outdoor_c", [10 + hour / 2 for hour in range(100)], from_h=-10)
    bench.feed("price", [5, 7], from_h=1)
    bench.feed("sun_w_per_m2", [500] * 5, from_h=-72)
    bench.step(a=24, b=24, outside=15)
    assert bench.forecast.outdoor_c[[0, 4]] == pytest.approx([15.0625, 15.5625])
    assert bench.forecast.price[:13].tolist() == [1] * 4 + [5] * 4 + [7] * 4 + [1]
    assert not bench.forecast.sun_roof_w_per_m2.any()
    assert "outdoor" not in bench.notices
    assert "No sun forecast" in bench.notices
    assert "The price forecast leaves out 6 of the hours ahead" in bench.notices


@pytest.mark.slow
def test_with_no_forecast_it_uses_the_outdoor_sensor_and_the_day_before_and_says_so():
    sensors = {"outdoor": {"topic": "outside"}, "sun": {"topic": "sun"}}
    bench = Bench(
        wired(gateway=sensors, location={"latitude": 22.5, "longitude": 114}, step_s=3600, horizon_steps=10)
    )
    for hour in range(24):
        bench.step(a=24, b=24, outside=20 + hour / 2, sun=400 * (hour == 8))
    bench.step(a=24, b=24, outside=23, sun=0)
    assert bench.forecast.outdoor_c[:3] == pytest.approx([23, 23.5, 24])
    assert bench.forecast.sun_east_w_per_m2[8] > 2 * bench.forecast.sun_west_w_per_m2[8] > 0
    assert "using the outdoor sensor and the day before" in bench.notices


def test_fields_in_json_are_read_and_written_by_their_path():
    output = wired(output={"field": "set.kw", "release": "0"}).zones[0].points.output
    assert [payload_for(output, value) for value in (1.5, None)] == [
        '{"set": {"kw": 1.5}}',
        '{"set": {"kw": 0}}',
    ]
    assert value_in(b'{"set": {"kw": "2.5"}}', "set.kw") == 2.5
    assert value_in(b'{"battery": 80}', "set.kw") is None
    assert value_in(b"unavailable", "set.kw") == "unavailable"


@pytest.mark.parametrize(
    ("field", "value"),
    [("ENERGY.Power.1", 40), ("ENERGY.Power[0]", 120), ("ENERGY.Power.2", None), ("on", "true")],
)
def test_an_index_reaches_into_a_list(field, value):
    assert value_in(b'{"ENERGY": {"Power": [120, 40]}, "on": true}', field) == value


def test_prices_that_change_within_a_step_give_their_mean_as_from_a_file():
    bench = Bench(wired(step_s=3600, horizon_steps=4))
    bench.feed("price", [0.7, 0.7, 0.1, 0.1, 0.2, 0.2], every_h=0.25)
    bench.step(a=24, b=24)
    assert bench.forecast.price.tolist() == pytest.approx([0.4, 0.6, 1, 1])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"temp": {"topic": "rooms/+"}}, "no wildcard"),
        ({"temp": {"device": "192.0.2.1"}}, "either a `topic`"),
        ({"temp": {"topic": None, "device": "ahu", "object": "analog-input,1"}}, "not an address"),
        (
            {"temp": {"topic": None, "device": "192.0.2.1", "object": "analog-input,1"}},
            "gateway.bacnet.address",
        ),
        ({"output": {"kind": "setpoint"}}, "needs `min` and `max`"),
        ({"output": {"kind": "setpoint", "min": 64, "max": 80}}, "room temperatures in C"),
        ({"output": {"release": None}}, "needs `release`"),
        ({"output": {"topic": "same"}}, "2 zones have the same output"),
        ({"gateway": {"cap": {"topic": "cap"}}}, "safe_w"),
    ],
)
def test_unsound_points_are_refused_with_the_cause(changes, cause):
    with pytest.raises((ValidationError, InputError), match=cause):
        Wiring.of(wired(**changes))


def test_after_a_crash_what_an_unreachable_device_was_left_with_still_counts():
    site = wired(cap_w=2000)
    first = Bench(site)
    first.step(a=40, b=40)
    assert first.written["b"] > 900
    second = Bench(wired(cap_w=1400), first.saved[-1])
    second.failing["b"] = ["no answer"]
    second.step(a=40, b=40)
    assert second.written["a"] == pytest.approx(1400 - first.written["b"], abs=0.01)


def test_a_refused_write_takes_no_power_from_the_others():
    bench = Bench(wired(cap_w=2000))
    bench.failing["b"] = ["write-access-denied", True]
    bench.step(a=40, b=40)
    bench.step(a=41, b=40)
    assert bench.written["a"] == pytest.approx(1000, abs=0.01)
    assert bench.gateway.outputs.held_w.keys() == {"a"}
    assert "write-access-denied" in bench.notices


def test_a_falling_cap_acts_even_while_plans_are_awaited():
    bench = Bench(wired(gateway={"cap": CAP_POINT}, deadline_s=120))
    bench.step(a=40, b=40, others=0)
    bench.zones.handle = lambda *_: []  # the controllers are frozen
    bench.step(a=40, b=40, others=4.9)
    assert sum(bench.written.values()) == pytest.approx(100, abs=0.01)


def test_a_clock_that_is_set_back_does_not_stop_the_steps():
    bench = Bench(wired())
    bench.step(a=40, b=40)
    bench.time -= timedelta(hours=8)
    for temp_c in (39, 38, 37):
        bench.step(a=temp_c, b=temp_c)
    assert (bench.meter.step, bench.meter.temp_c[0]) == (3, 37)


@pytest.mark.slow
def test_a_lost_release_is_sent_again_and_an_older_answer_is_not_taken_for_its():
    bench, tries = Bench(wired()), []
    bench.step(a=40, b=40)

    def lossy(output, value):
        tries.append(output.topic)
        bench.events.append(WriteResult(output, 1500.0 if tries == ["a/set"] else value))

    assert release_all(bench.gateway, lossy) == []
    assert tries == ["a/set", "b/set", "a/set"]
    assert bench.saved[-1].held_w == {}


def test_an_outputs_bound_is_its_zones_limit_so_the_rest_is_handed_on():
    site = wired(output={"kind": "percent", "max": 40})
    assert site.max_power_of(site.zone("a")) == 800
    bench = Bench(site)
    bench.step(a=40, b=40)
    assert (bench.meter.request_w[0], bench.written["a"]) == pytest.approx((800, 40), abs=0.01)
